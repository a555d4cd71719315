import pytest

from ensweep.support.errors import EnsweepError
from ensweep.sweeping.grid.sweep_file import read_sweep_file

DOUBLING = "".join(f"  k{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("grid:\n  seed: " + "[" * 5000 + "]" * 5000, "line 2 .* nested more than 50 deep"),
        ("".join(" " * depth + "a:\n" for depth in range(200)), "line 5\\d .* nested"),
        ("set: &again\n  a: *again\n", "line 2 .* nested"),
        ("set:\n  k0: &a0 [1]\n" + DOUBLING, "aliases repeat"),
    ],
    ids=["brackets", "indents", "itself", "aliases"],
)
def test_a_file_that_unfolds_without_end_is_refused(tmp_path, text, cause):
    (tmp_path / "sweep.yaml").write_text(text)
    with pytest.raises(EnsweepError, match=cause):
        read_sweep_file(tmp_path / "sweep.yaml")


def test_a_code_page_is_named_and_its_remedy_works(tmp_path):
    path, text = tmp_path / "sweep.yaml", "grid: {seed: &s [1, 2], data.seed: *s}\ndescription: Größe\n"
    path.write_bytes(text.encode("cp1252"))
    with pytest.raises(EnsweepError, match=r"line 2 is not UTF-8.*Windows-1252.*save the file as UTF-8"):
        read_sweep_file(path)
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le"):
        path.write_bytes(text.encode(encoding))
        assert read_sweep_file(path).description == "Größe"
