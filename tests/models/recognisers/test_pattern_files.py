"""Pattern files, and recognisers that name one."""

import pickle

import numpy as np
import pytest
import torch

import nnrel
from nnrel import InputError, NnrelWarning, Recogniser
from nnrel.files.patterns import read_patterns
from nnrel.models.recognisers import RecogniserModel
from nnrel.models.recognisers.training import Minibatches

Y = np.arange(120) % 3
X = (np.eye(3, 4)[Y] + np.random.default_rng(0).normal(0, 0.1, (120, 4))).round(2)


def archive(tmp_path, **arrays):
    np.savez(tmp_path / "patterns.npz", **arrays)
    return tmp_path / "patterns.npz"


@pytest.mark.filterwarnings("ignore:.*names the rows")
@pytest.mark.parametrize(
    "text",
    [
        "a,b,kind\n1.5,2,10\n3,4,9\n",
        "Label;a;b\n10;1,5;2\n9;3;4\n",
        "1.5,2,10\n3,4,9\n",
        ",a,label,b\n0,1.5,10,2\n1,3,9.0,4\n",
    ],
)
def test_a_table_has_its_classes_under_label_or_last(text, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    found = read_patterns(tmp_path / "t.csv")
    assert (found.x.tolist(), found.y.tolist(), found.names) == ([[1.5, 2], [3, 4]], [1, 0], ("9", "10"))


def test_what_a_table_may_not_mean_is_warned_of(tmp_path):
    (tmp_path / "t.csv").write_text("a,note,label\n1,seen,oak\n2,,Oak.\n3,seen,elm\n")
    with pytest.warns(NnrelWarning, match="note hold no"), pytest.warns(NnrelWarning, match="'Oak.', 'oak'"):
        assert read_patterns(tmp_path / "t.csv").x.tolist() == [[1], [2], [3]]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": X, "y": Y[1:]}, "120 patterns, but y has 119 labels"),
        ({"x": np.where(np.arange(120)[:, None] == 5, np.nan, X), "y": Y}, r"NaN.*x\[5\]"),
        ({"x": X, "y": Y.astype(object)}, "'y' holds pickled objects"),
        ({"data": X, "target": Y}, "called data, target"),
        ({"x": X, "y": Y + 0.5}, "0.5 is not a class"),
        ({"x": X, "y": 0 * Y}, "at least two classes"),
    ],
)
def test_a_bad_archive_is_refused(arrays, message, tmp_path):
    with pytest.raises(InputError, match=f"patterns.npz.*{message}"):
        read_patterns(archive(tmp_path, **arrays))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.csv", b"a,label\n1,x\n,y\n2,y\n", "line 3.*blank"),
        ("p.npz", pickle.dumps([1]), "pickled"),
        ("p.npz", b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_another_bad_file_is_refused(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_patterns(tmp_path / name)


def shared_rows(task):
    return int((torch.cdist(task.test.inputs, task.train.inputs, p=1) == 0).sum())


def test_row_numbers_are_left_out_wherever_they_stand(tmp_path):
    (tmp_path / "t.csv").write_text("a,id,label\n5,1,x\n7,2,y\n")
    with pytest.warns(NnrelWarning, match="'id' names the rows"):
        assert read_patterns(tmp_path / "t.csv").x.tolist() == [[5], [7]]


@pytest.mark.parametrize(
    "architecture", ["perceptron", "convolutional", "radial-basis", "kohonen", "hopfield"]
)
def test_a_default_of_float64_does_no_harm(architecture, tmp_path):
    obj = Recogniser(architecture=architecture, layers=[12], patterns=archive(tmp_path, x=X, y=Y))
    torch.set_default_dtype(torch.float64)
    try:
        model = RecogniserModel(obj)
        model.fit(40)
        model.kill(obj.ids[0])
        assert model.fit(10) > 0.8
    finally:
        torch.set_default_dtype(torch.float32)


def test_repeated_patterns_stay_on_one_side(tmp_path):
    file = archive(tmp_path, x=np.tile(X, (3, 1)), y=np.array(["ash", "elm", "oak"])[np.tile(Y, 3)])
    model = RecogniserModel(Recogniser(architecture="kohonen", layers=4, patterns=file))
    assert shared_rows(model.task) == 0
    assert model.task.test.labels.bincount().tolist() == [36, 36, 36]
    assert model.description()["class_names"] == ["ash", "elm", "oak"]


def test_each_intact_model_has_its_own_split_and_never_learns_what_tests_it(tmp_path):
    file = archive(tmp_path, x=np.tile(X, (2, 1)), y=np.tile(Y, 2))
    task = RecogniserModel(Recogniser(architecture="perceptron", patterns=file), copies=3).task
    origin = torch.tensor([2, 0, 1, 2])
    _, minibatches = next(Minibatches((0,), 512).rounds(10, task, origin))
    tested = [frozenset(task.tested(model).keys()) for model in range(3)]
    assert len(set(tested)) == 3
    for model, rows in zip(origin.tolist(), minibatches, strict=True):
        seen = {*task.splits.stock[rows.unique()].keys(), *task.watched(model).keys()}
        assert (len(seen), len(tested[model]), seen & tested[model]) == (84, 36, set())


def test_the_split_of_keras_is_kept(tmp_path):
    file = archive(tmp_path, x_train=X[:80], y_train=Y[:80, None], x_test=X[75:], y_test=Y[75:, None])
    with pytest.warns(NnrelWarning, match="5 pattern"):
        task = RecogniserModel(Recogniser(architecture="perceptron", patterns=file)).task
    assert (len(task.train), task.test.labels.tolist(), shared_rows(task)) == (75, Y[75:].tolist(), 0)


@pytest.mark.parametrize(
    ("shape", "seen"),
    [
        ((4,), (1, 4)),
        ((25,), (1, 5, 5)),
        ((6, 5, 3), (3, 6, 5)),
        ((2, 6, 5), (2, 6, 5)),
        ((5, 5, 5), (1, 5, 5, 5)),
    ],
)
def test_a_convolution_finds_the_channels(shape, seen, tmp_path):
    file = archive(tmp_path, x=np.random.default_rng(0).random((120, *shape)), y=Y)
    model = RecogniserModel(Recogniser(architecture="convolutional", patterns=file))
    assert model.task.test.inputs.shape[1:] == seen
    assert outputs_fit(model)


def outputs_fit(model):
    return model.task.outputs(model.weights, (~model.failed).float(), model.task.test.inputs).shape == (
        1,
        36,
        3,
    )


def test_a_hopfield_network_recalls_single_memories_from_noisy_cues(tmp_path):
    memories = np.random.default_rng(0).integers(2, size=(5, 60))
    model = RecogniserModel(
        Recogniser(architecture="hopfield", patterns=archive(tmp_path, x=memories, y=range(5)))
    )
    cues, labels = model.task.test.inputs, model.task.test.labels
    flipped = (cues.numpy() > 0) != memories[labels]
    assert abs(flipped.mean() - 0.1) < 4 * (0.09 / flipped.size) ** 0.5
    assert (len(model.obj.elements), float(model.fit())) == (60, 1)


def test_a_pattern_file_is_found_from_anywhere_and_must_not_change(cli, tmp_path, monkeypatch, no_figures):
    (home := tmp_path / "home").mkdir()
    file = archive(home, x=X, y=Y)
    (home / "map.yaml").write_text(
        "kind: recogniser\narchitecture: kohonen\nlayers: 6\npatterns: patterns.npz\n"
    )
    settings = {"trials": 4, "models": 2, "retrain": "never"}
    first = nnrel.run("home/map.yaml", out="run", **settings)
    assert cli("convert", "home/map.yaml", "copy.yaml").status == 0
    travelled = pickle.loads(pickle.dumps(nnrel.load("home/map.yaml").replace(name="far")))
    monkeypatch.chdir(tmp_path / "run")
    for source in ("object.json", "../copy.yaml"):
        assert np.array_equal(nnrel.run(source, **settings).failure_steps, first.failure_steps)
    assert nnrel.load_model("models/intact.safetensors").accuracy().min() > 0.9

    archive(home, x=X + 1, y=Y)
    with pytest.raises(InputError, match="in: patterns_fingerprint"):
        nnrel.run(home / "map.yaml", out=".", resume=True, **settings)
    with pytest.raises(InputError, match="not those that the object was stored with"):
        nnrel.run("object.json", **settings)
    file.unlink()
    assert nnrel.rebuild_report(".").exists()
    assert np.array_equal(nnrel.run(travelled, **settings).failure_steps, first.failure_steps)
