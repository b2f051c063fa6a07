"""The built-in beam management. It knows the AP only through `ap.interface`."""
