import numpy as np
import pytest

from pumper.data.alignment import Alignment, Partition
from pumper.engine.eigen import diagonalise
from pumper.engine.gamma import gamma_rates
from pumper.engine.memory import available_memory, parse_size
from pumper.engine.models import Model
from pumper.engine.patterns import compress_partitions
from pumper.engine.spec import parse_spec
from pumper.errors import InputError
from pumper.kernels.compile import entry
from pumper.kernels.pointers import at
from pumper.kernels.struct import Doubles, Struct
from tests.reference import likelihood as reference


class Numbers(Struct):
    given: Doubles
    matrix: Doubles
    results: Doubles


@entry
def find_rates(numbers: Numbers, alpha: float, categories: int) -> None:
    gamma_rates(alpha, categories, numbers.results)


@entry
def find_eigensystem(numbers: Numbers, states: int) -> int:
    return diagonalise(states, at(numbers.given, states), numbers.given, numbers.matrix, numbers.results)


@pytest.mark.parametrize("alpha", np.geomspace(0.019, 1050, 23).tolist())
def test_gamma_rates_equal_scipys(alpha):
    for categories in range(2, 11):
        numbers = Numbers(results=np.zeros(categories))
        find_rates(numbers, alpha, categories)
        np.testing.assert_allclose(numbers.results, reference.gamma_rates(alpha, categories), rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("states", [4, 20])
@pytest.mark.parametrize("spread", [0, 1, 4])
def test_the_eigensystem_rebuilds_the_rate_matrix(states, spread):
    random = np.random.default_rng(spread)
    for _ in range(20):
        frequencies = np.exp(random.uniform(-2, 2, states) * spread)
        frequencies /= frequencies.sum()
        exchangeabilities = np.exp(random.uniform(-2, 2, states * (states - 1) // 2) * spread)
        given = np.concatenate([frequencies, exchangeabilities])
        numbers = Numbers(given=given, matrix=np.zeros(states**2), results=np.zeros(states**2))
        zero = find_eigensystem(numbers, states)
        values, vectors = numbers.matrix[:: states + 1], numbers.results.reshape(states, states)

        rates = np.zeros((states, states))
        rates[np.triu_indices(states, 1)] = exchangeabilities
        rates = (rates + rates.T) * frequencies
        rates -= np.diag(rates.sum(axis=1))
        rates /= -frequencies @ np.diag(rates)
        root, size = np.sqrt(frequencies), np.abs(rates).max()
        np.testing.assert_allclose((vectors / root).T * values @ (vectors * root), rates, atol=1e-10 * size)
        np.testing.assert_allclose(np.abs(vectors[zero]), root, atol=1e-7)


@pytest.mark.parametrize(
    ("text", "name"),
    [("gtr+g4", "GTR+G"), ("GTR+F+G4", "GTR+F+G"), ("K2P + I", "K80+I"), ("WAGF", "WAG+F"), ("GTR+CAT", "GTR+PSR")],
)
def test_model_names(text, name):
    assert str(parse_spec(text)) == name


@pytest.mark.parametrize("text", ["", "GTX+G", "GTR+ASC", "GTR+", "absent.dat+G"])
def test_an_unknown_model_lists_the_known_ones(text):
    with pytest.raises(InputError, match=r"JC, F81, K80, HKY, .*, WAG or the path"):
        parse_spec(text)


@pytest.mark.parametrize(
    ("text", "free"), [("JC", 0), ("K80+G", 2), ("TN93+I", 3), ("GTR+I+G", 7), ("LG+G", 1), ("HKY+FO+R2", 6)]
)
def test_parameters_survive_a_round_trip(text, free):
    spec = parse_spec(text)
    model = Model.initial(spec, np.full(len(spec.alphabet.states), 1 / len(spec.alphabet.states)))
    values = np.linspace(1, -1, free + 1)
    changed = model.at(values)
    np.testing.assert_allclose(changed.parameters(with_rate=True)[0], values, atol=1e-12)
    restored = model.starting_from(changed.describe(), with_rate=True)
    np.testing.assert_allclose(restored.parameters(with_rate=True)[0], values, atol=1e-12)


def test_each_partition_gets_a_model_for_its_data():
    alignment = Alignment.from_sequences({"a": "ACGTEQLFEQACAC", "b": "ACGAEQLLEPACAT"})
    models = [None, None, "WAG", "DNA", "HKY"]
    columns = np.split(np.arange(14), [4, 8, 10, 12])
    partitions = [Partition(str(index), *pair) for index, pair in enumerate(zip(columns, models, strict=True))]
    specs = [str(partition.spec) for partition in compress_partitions(alignment, partitions, "TN93+I+G")]
    assert specs == ["TN93+I+G", "LG+I+G", "WAG+I+G", "TN93+I+G", "HKY"]
    with pytest.raises(InputError, match="protein model, but the alignment is DNA"):
        compress_partitions(Alignment.from_sequences({"a": "ACGT", "b": "ACGA"}), None, "LG+G")


@pytest.mark.parametrize(("text", "size"), [("500M", 500 << 20), ("1.5 g", 3 << 29), ("2GiB", 2 << 30), ("64", 64)])
def test_sizes(text, size):
    assert parse_size(text) == size


@pytest.mark.parametrize(
    ("line", "folder", "limit", "used"),
    [
        ("0::/job/step", "job", "memory.max", "anon"),
        ("4:memory:/job", "memory/job", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_available_memory_obeys_a_cgroup(tmp_path, line, folder, limit, used):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/meminfo").write_text("MemAvailable:  8000 kB\n")
    assert available_memory(tmp_path) == 8000 << 10
    (tmp_path / "proc/self/cgroup").write_text(f"3:cpu:/other\n{line}\n")
    group = tmp_path / "sys/fs/cgroup" / folder
    group.mkdir(parents=True)
    (group / limit).write_text("5000000\n")
    (group / "memory.stat").write_text(f"file 3000000\n{used} 1000000\n")
    assert available_memory(tmp_path) == 4_000_000
