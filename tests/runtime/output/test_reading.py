import json

import pytest
from project_support import project

import shockspec
from shockspec.runtime.output.reading import read_manifest, read_results
from support import codes


def refusal(read, folder):
    with pytest.raises(shockspec.SpecError) as failure:
        read(folder)
    return codes(failure.value.diagnostics)


def test_what_was_written_is_read_back(tmp_path):
    results = shockspec.run(project(tmp_path), out=tmp_path / "out", report=False)
    assert read_results(tmp_path / "out") == json.loads(results.to_json())
    assert read_manifest(tmp_path / "out").to_json() == (tmp_path / "out/manifest.json").read_text()


@pytest.mark.parametrize("read", [read_results, read_manifest])
def test_other_folders(tmp_path, read):
    assert refusal(read, tmp_path) == refusal(read, tmp_path / "none") == ["E0910"]


@pytest.mark.parametrize(("read", "name"), [(read_results, "results.json"), (read_manifest, "manifest.json")])
@pytest.mark.parametrize(
    ("content", "code"),
    [
        (b"", "E0911"),
        (b"\xff\xfe\x00", "E0911"),
        (b'{"format": 1, "res', "E0911"),
        (b"[" * 10_000, "E0911"),
        (b"[1]", "E0911"),
        (b'{"format": true}', "E0911"),
        (b'{"format": 1}', "E0911"),
        (b'{"format": 2}', "E0912"),
    ],
    ids=range(8),
)
def test_damaged_and_newer_files(tmp_path, read, name, content, code):
    (tmp_path / name).write_bytes(content)
    assert refusal(read, tmp_path) == [code]


@pytest.mark.parametrize("rows", ["{}", "[1]", '[{"a": []}]', '[{"a": 1}, {"b": 1}]', '[{"a": NaN}]'])
def test_tables_are_rows_of_plain_cells(tmp_path, rows):
    text = '{"format": 1, "results": {"r": {"kind": "var", "tables": {"risk": ROWS}}}, "findings": []}'
    (tmp_path / "results.json").write_text(text.replace("ROWS", '[{"a": 1}]'))
    assert read_results(tmp_path)["results"]["r"]["tables"] == {"risk": [{"a": 1}]}
    (tmp_path / "results.json").write_text(text.replace("ROWS", rows))
    assert refusal(read_results, tmp_path) == ["E0911"]


def test_a_finding_has_what_a_comparison_reads(tmp_path):
    document = {"format": 1, "results": {}, "findings": [{"code": "W0430", "message": "text"}]}
    (tmp_path / "results.json").write_text(json.dumps(document))
    assert refusal(read_results, tmp_path) == ["E0911"]
