import re
import tomllib
from pathlib import Path

from wakeful.drivers.alarms.keeper import opened
from wakeful.drivers.alarms.registry import OUTPUTS, build_alarm

PAGE = (Path(__file__).parents[3] / "docs" / "alarms.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_manual_has_a_table_that_loads_for_each_output():
    tables = [table for block in blocks("toml") if (table := tomllib.loads(block).get("buzzer"))]
    assert {type(build_alarm(table).output) for table in tables} == set(map(OUTPUTS.load, OUTPUTS.built_in))


def test_the_manuals_own_output_works(tmp_path):
    example = {"__name__": "my_lamp"}
    exec(blocks("python")[0], example)
    with opened(example["Lamp"](example["LampSettings"](str(tmp_path / "lamp")))) as lamp:
        lamp.switch(True)
        lamp.switch(False)
    assert (tmp_path / "lamp").read_text() == "10"
