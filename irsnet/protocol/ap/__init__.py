"""The access point: queues, the scheduler, the calendar of the air, and what managers may ask."""
