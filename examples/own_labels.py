"""Train a model for your own activities, starting from the encoder of `everyday`.

    python examples/own_labels.py DATA MY.model

DATA has a folder of labelled recordings for each person. `wearsplit example` writes one."""

import sys

import wearsplit as ws


def main(data: str, model_file: str) -> None:
    dataset = ws.load_dataset(data)
    # Each person is scored by a model that was trained without them.
    result = ws.evaluate(dataset, start="everyday", cv="loso")
    print(f"Macro-F1 on unseen people: {result.scores['macro_f1']:.2f}")
    model = ws.train(dataset, start="everyday", seed=1)
    model.save(model_file)
    print(f"Wrote {model_file}, which knows {', '.join(model.classes)}.")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
