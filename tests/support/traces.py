"""Reads and edits traces with the stock libraries alone, as docs/reference/trace.md describes them."""

import msgpack
from mcap.reader import make_reader
from mcap.writer import Writer


def read_plainly(path):
    with path.open("rb") as file:
        messages = make_reader(file, validate_crcs=True).iter_messages(log_time_order=False)
        return [(channel.topic, msgpack.unpackb(message.data)) for _, channel, message in messages]


def write_plainly(path, messages, profile="swarmcbf"):
    with path.open("wb") as file:
        writer = Writer(file)
        writer.start(profile=profile)
        channels = {topic: writer.register_channel(topic, "msgpack", 0) for topic in dict(messages)}
        for topic, content in messages:
            writer.add_message(channels[topic], 0, msgpack.packb(content), 0)
        writer.finish()
    return path


def robot_record(messages, robot, step):
    return next(content for topic, content in messages if topic == f"/robot/{robot}" and content["step"] == step)
