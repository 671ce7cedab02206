"""Streams 10,000 sentence embeddings, with their texts, one at a time into a served map.

    pip install ".[examples]"
    trigpoint serve --listen 127.0.0.1:50051 &
    python -m examples.streaming 127.0.0.1:50051 [PICTURE.html]

Run it from the root of a clone, as above: it imports its sentences from `benchmarks`, which is not
installed with trigpoint.

The sentences are the descriptions of Debian's packages, so it needs `apt-cache`. The first run
downloads all-MiniLM-L6-v2 (90 MB) and embeds them, which takes a minute or more.
"""

import asyncio
import sys
import time
from datetime import UTC, datetime

import numpy as np

import trigpoint
from benchmarks.support.sentences import sentences

FITTED, STREAMED, SENDERS = 900, 10_000, 16


async def send(packages, arrivals):
    """Adds that wait at the same time share a commit, so several senders are faster than one."""
    for name, text, section, vector in arrivals:
        metadata = {"text": text, "arrived": datetime.now(UTC)}
        await packages.add(vector, name, section, metadata)


async def follow(packages, count):
    """Read each new point once, as another program could."""
    seen = batch = 0
    while seen < count:
        await asyncio.sleep(1)
        if new := await packages.points(after=batch):
            seen, batch = seen + len(new), new.batch.max()
            most_novel = new.metadata["text"][np.argmax(new.novelty)]
            print(f"{seen:6,} read; the most novel of the last {len(new)}: {most_novel!r}")


async def main(address, picture="packages.html", fitted=FITTED, streamed=STREAMED):
    names, texts, sections, vectors = sentences()
    old, new = slice(fitted), slice(fitted, fitted + streamed)
    async with trigpoint.aio.connect(address) as client:
        packages = await client.fit(
            vectors[old],
            name="packages",
            replace=True,
            method="tsne",
            metric="cosine",
            ids=names[old],
            labels=sections[old],
            metadata={"text": texts[old]},
        )
        arrivals = zip(names[new], texts[new], sections[new], vectors[new], strict=True)
        count, started = len(names[new]), time.perf_counter()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(follow(packages, count))
            await asyncio.gather(*(send(packages, arrivals) for _ in range(SENDERS)))
            seconds = time.perf_counter() - started
        print(f"added {count:,} in {seconds:.1f} s: {count / seconds:,.0f} a second")

        last = names[new][-1]
        [nearest] = (await packages.neighbors(ids=[last], k=3)).ids
        print(*(await packages.get([last, *nearest])).metadata["text"], sep="\n    near: ")
        await packages.plot(picture)
        print(f"drew {picture}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    asyncio.run(main(*sys.argv[1:]))
