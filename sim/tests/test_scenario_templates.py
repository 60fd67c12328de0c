"""`neurocore scenarios`."""

import re

import pytest

from neurocore.scenario import built_in_names, load_scenario
from neurocore.scenario.sections import all_keys


def test_the_list_has_a_line_for_each(neurocore):
    lines = dict(line.split(maxsplit=1) for line in neurocore("scenarios").stdout.splitlines())
    assert list(lines) == built_in_names()
    assert lines["lfp"] == "Compressed LFP recording, with no stimulation."
    assert all(re.fullmatch(r"[A-Z].*\.", summary) for summary in lines.values())


@pytest.mark.parametrize("name", built_in_names())
def test_a_printed_scenario_is_the_built_in_one(neurocore, tmp_path, name):
    printed = neurocore("scenarios", name).stdout
    uncommented, defaults = re.subn(r"^# ", "", printed, flags=re.MULTILINE)
    assert defaults > len(all_keys()) / 2
    path = tmp_path / "mine.toml"
    for text in (printed, uncommented):
        path.write_text(text, encoding="utf-8")
        for with_input in (False, True):
            mine, built_in = (load_scenario(s, {}, with_input=with_input) for s in (path, name))
            assert mine.model_dump() == built_in.model_dump()


def test_every_key_stands_in_its_section_under_its_meaning(neurocore):
    section, explained = "", {}
    for paragraph in neurocore("scenarios", "stim").stdout.split("\n\n")[2:]:
        *prose, last = paragraph.splitlines()
        if last.startswith("["):
            section = f"{last.strip('[]')}."
        else:
            explained[section + last.lstrip("# ").split()[0]] = " ".join(prose), last
    assert explained.keys() == all_keys().keys()
    assert explained["stim.pulses"] == (
        "## pulses: pulses in all; 0 for none, or `all` for the whole run, which a frequency or a "
        "pattern ## implies. From 0 to 100000000000. Default: 10.",
        "pulses = 5",
    )
    assert explained["electrode.c_dl"][1] == '# c_dl = "880 nF"'
    assert explained["duration"][1] == '## duration = "20 ms"'
    assert 'Choose from "lfp", "broadband"' in explained["record.band"][0]


def test_an_unknown_name_lists_the_choices(neurocore):
    done = neurocore("scenarios", "../stim")
    assert (done.status, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert ", ".join(built_in_names()) in done.stderr
