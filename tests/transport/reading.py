from nfamily.events.event import Event
from nfamily.transport.log import encode_event
from tools.processes import wait_until


def numbered(count):
    return [encode_event(Event(source=number, target="x")) for number in range(count)]


def read_to_end(reader, positions):
    """(offset, timestamp, value) of every record from `positions` to the log's present end."""
    ends = reader.extent().ends
    reader.seek(positions)
    found = []

    def reached_the_end():
        for records in reader.read(0.1):
            found.extend(zip(records.offsets, records.timestamps, records.values, strict=True))
        return reader.positions() == ends

    wait_until(reached_the_end, "the end of the log")
    return found
