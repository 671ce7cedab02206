"""A map of sentence embeddings, which takes new sentences as they arrive.

    pip install ".[examples]"
    python examples/sentences.py [PICTURE.html] [SENTENCES.txt]

It downloads all-MiniLM-L6-v2 (90 MB) from Hugging Face. New sentences are read a line at a time
from the file, which is - for standard input. The sentences here, and their topics, were written and
labelled by a language model.
"""

import fileinput
import sys
import tempfile

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

import trigpoint

MODEL = "Xenova/all-MiniLM-L6-v2"
TOPICS = {
    "cooking": [
        "Fry the onions gently until they turn golden.",
        "The bread dough should rise for an hour.",
        "Season the soup with salt and pepper.",
        "Bake the cake in a hot oven.",
        "Boil the pasta and stir in the tomato sauce.",
        "Whisk the eggs with sugar and melted butter.",
        "Roast the chicken with garlic and lemon.",
        "Chop the vegetables for the stew.",
    ],
    "weather": [
        "Heavy rain is expected this afternoon.",
        "A cold front will bring snow overnight.",
        "Tomorrow will be sunny and warm.",
        "Strong winds are battering the coast.",
        "The morning fog should clear by noon.",
        "Thunderstorms are moving in from the west.",
        "Temperatures will fall below freezing tonight.",
        "The forecast is for clouds and light showers.",
    ],
    "football": [
        "The striker scored twice in the second half.",
        "The goalkeeper saved a late penalty.",
        "The referee sent off the defender.",
        "Our team won the cup final.",
        "The match ended in a goalless draw.",
        "The coach brought on a new midfielder.",
        "Fans cheered the winning goal.",
        "The club is top of the league.",
    ],
    "software": [
        "The program crashes when the file is empty.",
        "Run the tests before you merge the code.",
        "The database query is too slow.",
        "This update fixes a memory leak.",
        "The compiler reports a syntax error.",
        "Restart the server to load the new settings.",
        "The function returns a list of strings.",
        "Install the library with the package manager.",
    ],
}
ARRIVALS = [
    "Simmer the rice for twenty minutes.",
    "A blizzard has closed the mountain roads.",
    "She headed the ball into the net.",
    "The script throws an exception at startup.",
    "The senate postponed its vote on the budget.",
]


class Embedder:
    def __init__(self):
        tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
        tokenizer.padding = None
        self.tokenizer = tokenizer.compile()
        self.network = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))

    def __call__(self, sentence):
        """The mean of the vectors of the sentence's tokens."""
        ids = np.array([self.tokenizer.encode(sentence).ids], np.int64)
        inputs = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": ids * 0}
        return self.network.run(None, inputs)[0][0].mean(axis=0)


def arrivals(file):
    if file is None:
        yield from ARRIVALS
    else:
        with fileinput.input(file, encoding="utf-8") as lines:
            yield from map(str.strip, lines)


def main(picture="sentences.html", file=None):
    embed = Embedder()
    topic_of = {sentence: topic for topic, sentences in TOPICS.items() for sentence in sentences}
    with tempfile.TemporaryDirectory() as home, trigpoint.connect(home=home) as client:
        sentences = client.fit(
            np.array([embed(sentence) for sentence in topic_of]),
            name="sentences",
            metric="cosine",
            ids=list(topic_of),
            labels=list(topic_of.values()),
        )
        seen = {"", *topic_of}
        for sentence in arrivals(file):
            if (id_ := sentence[:200]) in seen:
                continue
            seen.add(id_)
            vector = embed(sentence)[None]
            [topic] = sentences.classify(vector).labels
            [[nearest]] = sentences.neighbors(vector, k=1).ids
            [novelty] = sentences.add(vector, ids=[id_]).novelty
            print(f"{sentence}\n    {topic}, novelty {novelty:.2f}, nearest: {nearest}", flush=True)
        sentences.plot(picture)
    print(f"drew {picture}")


if __name__ == "__main__":
    main(*sys.argv[1:])
