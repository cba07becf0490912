"""Lua that several of the Redis scripts share."""

# Ages and deadlines use Redis's clock, so that the clocks of workers and APIs need not agree.
NOW = """
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
"""
