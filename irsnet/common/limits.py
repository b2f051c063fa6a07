"""Sizes past which input is refused, because it would exhaust memory or never finish."""

ELEMENTS = 1 << 20
AXIS_ELEMENTS = 4096
SURFACES = 16
APS = 32
SUBBANDS = 256
USERS = 20_000
OBSTACLES = 2000
DURATION_S = 1e7
COORDINATE_M = 1e8
SPEED_MPS = 1e4

EVENTS_PER_S = 1e7
EVENTS = 1e11
REPLICATIONS = 1_000_000
GRID_POINTS = 100_000

SCRIPT_REPEATS = 1_000_000
TRACK_LEGS = 2_000_000  # straight or circular pieces, over all the paths of one group
SCENARIO_BYTES = 16 << 20
FILE_BYTES = 1 << 30  # after decompression, of a file that is streamed
TEXT_BYTES = 128 << 20  # after decompression, of a file that is read whole
FILE_SAMPLES = 2_000_000  # lines of a text file, or positions kept from any file
TABLE_LINE_CHARS = 100_000
RAYS = 2_000_000  # over all the steps of all the links that are read from a ray file
RAYS_A_STEP = 1000
RAY_STEPS = 200_000  # over all those links
RAY_LINKS = 200_000  # in a Q-D file, whether they are read or not
RAY_NODES = 200_000  # in a table of rays
NODE_NAME_CHARS = 200
PARQUET_BYTES = 512 << 20  # after decompression, of the columns that are read
FADING_RAYS = 1 << 15  # rays of a step × users, when a file's rays fade
FLOOR_BYTES = 16 << 20
FLOOR_PLACES = 20_000

FRAME_SYMBOLS = 1 << 20  # of an NR frame, until it repeats
MATRIX_ENTRIES = 1 << 24  # symbols × elements, or symbols × users, of one sweep
SIGNATURE_ENTRIES = 1 << 26  # symbols × candidates of the pattern decoder
FADING_ELEMENTS = 1 << 18  # elements × users, when each element fades on its own
RECORDS = 1000  # names that a manager gives to `ap.record`
