"""Defines the networks of Newman et al. (2025), which read a window's spectra as a sequence of
frequency bins."""

import copy
import io
import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import onnx
import torch
from sklearn.model_selection import train_test_split
from torch import Tensor, nn
from torch.nn import functional

from wearsplit_cloud.progress import track
from wearsplit_cloud.training.onnx.graph import OPSET, Graph
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.signal.samples import Floats, Ints

_BATCH = 128


def _convolutions(sizes: list[int], kernels: tuple[int, ...]) -> list[nn.Module]:
    layers: list[nn.Module] = []
    for ins, outs, kernel in zip(sizes, sizes[1:], kernels, strict=False):
        layers += [
            nn.Conv1d(ins, outs, kernel, padding=kernel // 2),
            nn.BatchNorm1d(outs),
            nn.ReLU(),
        ]
    return layers


class _Residual(nn.Module):
    def __init__(self, ins: int, outs: int) -> None:
        super().__init__()
        self.long = nn.Sequential(*_convolutions([ins, outs, outs, outs], (7, 5, 3))[:-1])
        self.short = nn.Sequential(*_convolutions([ins, outs], (1,))[:-1])

    def forward(self, x: Tensor) -> Tensor:
        return functional.relu(self.long(x) + self.short(x))


class _Net(nn.Module):
    def __init__(self, shape: str, channels: int, classes: int, width: int, dropout: float) -> None:
        super().__init__()
        self.channels, self.memory = channels, None
        if shape == "fcn":
            self.front = nn.Sequential(
                *_convolutions([channels, 2 * width, 4 * width, 2 * width], (7, 5, 3))
            )
        elif shape == "resnet":
            self.front = nn.Sequential(
                _Residual(channels, width),
                _Residual(width, 2 * width),
                _Residual(2 * width, 2 * width),
            )
        else:
            convolved = shape.startswith("conv")
            layers = [
                *_convolutions([channels, width, width, width], (3, 3, 3)),
                nn.MaxPool1d(2),
                nn.Dropout(dropout),
            ]
            self.front = nn.Sequential(*layers if convolved else [])
            self.memory = (nn.LSTM if shape == "conv_lstm" else nn.GRU)(
                width if convolved else channels, 2 * width, 2
            )
        hidden = [nn.Linear(2 * width, 2 * width), nn.ReLU()] if self.memory else []
        self.back = nn.Sequential(*hidden, nn.Linear(2 * width, classes))

    def forward(self, features: Tensor) -> Tensor:
        x = self.front(features.reshape(features.shape[0], self.channels, -1))
        # High bins first: the low ones, which say most, are then freshest in its memory.
        logits: Tensor = self.back(
            self.memory(x.permute(2, 0, 1).flip(0))[0][-1] if self.memory else x.mean(2)
        )
        return logits


class SequenceClassifier:
    """Trains one of the networks, with early stopping on a tenth of the rows.

    Training stops once the loss on those rows has not improved for `patience` epochs. With
    `search`, that many Hyperband trials choose the width, dropout and learning rate first.
    """

    channels = 1  # the learner sets this to the number of equal parts that a row consists of
    random_state = 0

    def __init__(
        self,
        shape: str,
        *,
        width: int = 32,
        dropout: float = 0.2,
        rate: float = 0.003,
        epochs: int = 500,
        patience: int = 50,
        search: int = 0,
    ) -> None:
        self._shape, self._epochs, self._patience, self._search = shape, epochs, patience, search
        self.settings: dict[str, Any] = {"width": width, "dropout": dropout, "rate": rate}

    def fit(self, x: Floats, y: Ints) -> Self:
        parts = train_test_split(
            x.astype(np.float32), y.astype(np.int64), test_size=0.1, random_state=self.random_state
        )
        self._data, self._classes = [torch.from_numpy(each) for each in parts], int(y.max()) + 1
        self._width = x.shape[1]
        if self._search:
            self.settings = self._searched()
        self._net, _ = self._train(**self.settings)
        del self._data
        return self

    def _train(
        self,
        width: int,
        dropout: float,
        rate: float,
        watch: Callable[[int, float], None] = lambda *_: None,
    ) -> tuple[_Net, float]:
        torch.manual_seed(self.random_state)
        x, check_x, y, check_y = self._data
        net = _Net(self._shape, self.channels, self._classes, width, dropout)
        optimiser = torch.optim.Adam(net.parameters(), rate)
        best, best_accuracy, least_loss, least_at = net, -1.0, np.inf, 0
        for epoch in track(range(self._epochs), "Training the network"):
            net.train()
            for rows in torch.randperm(len(x)).tensor_split(max(len(x) // _BATCH, 1)):
                optimiser.zero_grad()
                torch.autograd.backward(functional.cross_entropy(net(x[rows]), y[rows]))
                optimiser.step()
            with torch.no_grad():
                logits = net.eval()(check_x)
            loss = float(functional.cross_entropy(logits, check_y))
            accuracy = float((logits.argmax(1) == check_y).float().mean())
            if accuracy >= best_accuracy:
                best, best_accuracy = copy.deepcopy(net), accuracy
            least_loss, least_at = min((least_loss, least_at), (loss, epoch))
            watch(epoch, loss)
            if epoch - least_at >= self._patience:
                break
        return best, least_loss

    def _searched(self) -> dict[str, Any]:
        try:
            import optuna
        except ImportError as error:
            raise WearsplitError("search needs Optuna: pip install optuna") from error

        def attempt(trial: optuna.Trial) -> float:
            def watch(epoch: int, loss: float) -> None:
                trial.report(loss, epoch)
                if trial.should_prune():
                    raise optuna.TrialPruned

            width = trial.suggest_int("width", 16, 64, step=16)
            dropout = trial.suggest_float("dropout", 0, 0.5)
            return self._train(
                width, dropout, trial.suggest_float("rate", 1e-4, 1e-2, log=True), watch
            )[1]

        optuna.logging.set_verbosity(optuna.logging.WARNING)
        pruner = optuna.pruners.HyperbandPruner(1, self._epochs)
        sampler = optuna.samplers.RandomSampler(self.random_state)
        study = optuna.create_study(study_name="search", sampler=sampler, pruner=pruner)
        study.optimize(attempt, self._search)
        return study.best_params

    def predict_proba(self, x: Floats) -> Floats:
        with torch.no_grad():
            logits = self._net(torch.from_numpy(x.astype(np.float32)))
            probabilities: Floats = logits.softmax(1).numpy()
        return probabilities

    def write(self, graph: Graph, x: str) -> str:
        buffer, example = io.BytesIO(), torch.zeros(1, self._width)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about batch sizes, which the parity check then covers
            options: dict[str, Any] = {
                "input_names": ["rows"],
                "dynamic_axes": {"rows": {0: "n"}},
                "opset_version": OPSET,
            }
            torch.onnx.export(self._net, (example,), buffer, dynamo=False, **options)  # type: ignore[arg-type]
        return graph.op("Softmax", graph.include(onnx.load_from_string(buffer.getvalue()).graph, x))
