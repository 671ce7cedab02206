"""Reads numbered batches from a file into a map, and stores each once however often it is killed.

    python examples/consumer.py ADDRESS MAP FILE

The map must exist. A token is read from TRIGPOINT_TOKEN. FILE stands for a queue, and has one
batch on each line, in rising order:

    {"number": 7, "vectors": [[0.1, 0.2], [0.3, 0.4]], "texts": ["one", "another"]}

The consumer ends with the file's last whole line. Run it again when there are more.
"""

import json
import sys
import time
from pathlib import Path

import trigpoint

# As with a queue, the position is saved only now and then. A restart repeats the batches since.
SAVE_EVERY = 5


def batches(file, after):
    with file.open("rb") as lines:
        for line in lines:
            if line.endswith(b"\n") and (batch := json.loads(line))["number"] > after:
                yield batch


def until_answered(call, *arguments, **options):
    """The SDK gives up after `retry_seconds`, or sooner if it has never reached the gateway."""
    while True:
        try:
            return call(*arguments, **options)
        except trigpoint.Unavailable as error:
            print(f"trying again: {error}", file=sys.stderr)
            time.sleep(1)


def save(position, number):
    (draft := position.with_suffix(".draft")).write_text(str(number))
    draft.replace(position)


def main(address, name, file):
    file, position = Path(file), Path(f"{file}.position")
    done = int(position.read_text()) if position.exists() else -1
    with trigpoint.connect(address) as client:
        # This handle moves to the new version at a refit.
        target = until_answered(client.open, name, follow=True)
        for count, batch in enumerate(batches(file, after=done), start=1):
            done = batch["number"]
            points = until_answered(
                target.add,
                batch["vectors"],
                metadata={"text": batch["texts"]},
                # The gateway carries out each id once, and a restart makes the same ids.
                request_id=f"{name}/{file.name}/{done}",
            )
            print(f"batch {done}: {len(points)} objects", flush=True)
            if count % SAVE_EVERY == 0:
                save(position, done)
    save(position, done)


if __name__ == "__main__":
    main(*sys.argv[1:])
