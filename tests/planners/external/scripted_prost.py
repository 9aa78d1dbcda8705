"""A client of PROST's protocol that acts out the script in $SCRIPT, whatever it is shown."""

import base64
import json
import os
import socket
import sys
import time
from xml.etree import ElementTree

script = json.loads(os.environ["SCRIPT"])
host, port = (sys.argv[sys.argv.index(flag) + 1] for flag in ("-h", "-p"))
print("pid", os.getpid(), "host", host, "parser", os.path.exists("rddl-parser-release"))
connection = socket.create_connection((host, int(port)))
stream = connection.makefile("rb")


def receive():
    return ElementTree.fromstring(b"".join(iter(lambda: stream.read(1) or sys.exit(), b"\0")))


def ask(message):
    connection.sendall(f'<?xml version="1.0" encoding="UTF-8"?>\n{message}\0'.encode())
    return receive()


def action(words):
    name, *objects = words.split()
    fields = "".join(f"<action-arg>{one}</action-arg>" for one in objects)
    fields = f"<action-name>{name}</action-name>{fields}<action-value>true</action-value>"
    return f"<action>{fields}</action>"


def misbehave(step):
    if step == "hang":
        time.sleep(600)
    elif step == "crash":
        os.abort()
    elif step == "quit":
        print("Error: no luck")
        sys.exit(0)
    else:
        ask(step)


session = ask("<session-request><problem-name>p</problem-name><no-header/></session-request>")
print(base64.b64decode(session.findtext("task")).decode())
for number in range(int(session.findtext("num-rounds"))):
    steps = iter(script[min(number, len(script) - 1)])
    assert ask("<round-request/>").tag == "round-init"
    message = receive()
    while message.tag == "turn":
        step = next(steps, [])
        if isinstance(step, str):
            misbehave(step)
        message = ask(f"<actions>{''.join(map(action, step))}</actions>")
    assert message.tag == "round-end"
assert receive().tag == "session-end"
