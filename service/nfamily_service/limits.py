"""The API's limits. Each is well above real use; together they bound its memory."""

MIB = 2**20

MAX_HEAD_BYTES = MIB
MAX_BODY_BYTES = 8 * MIB
MAX_BODY_SECONDS = 30.0
MAX_EVENTS = 10_000
# Parsed, a short value takes some thirty times its bytes, so the size of a body does not bound that well.
MAX_JSON_VALUES = 500_000
# Set by pydantic's JSON parser.
MAX_NESTING = 200

MAX_POSTS = 256
MAX_BYTES_POSTED = 128 * MIB

MAX_STREAMS = 1000
MAX_STREAMED_GRAPHS = 100

MAX_TAGS_HELD = 2000  # results, of which the least recently read go first

MAX_HISTORY_PAGE = 500
MAX_DEAD_LETTERS = 1000
QUESTION_SECONDS = 15.0

MAX_KEY_LENGTH = 255
MAX_WAITING_READS = 256
AFTER_SECONDS = 10.0
