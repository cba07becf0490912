"""Lua that several of the Redis scripts share."""

# Ages and deadlines use Redis's clock, so that the clocks of workers and APIs need not agree.
NOW = """
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
"""

# A Redis at its `maxmemory` refuses a script only at its first write, and never refuses a deletion. So a script that
# begins like this runs on a full Redis; it must store a bounded amount. The `allow-oom` flag would need Redis 7.
EVEN_WHEN_FULL = """
redis.call('DEL', KEYS[1] .. ':nothing')
"""
