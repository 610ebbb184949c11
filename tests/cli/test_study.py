"""Reading study files."""

from pathlib import Path

import pytest

import femfiber as ff
from femfiber.cli import disorder, fibers
from femfiber.cli.study import read

PCF = 'design = "hexagonal_pcf"\nrings = 1\npitch = 2.3\nradius = 0.5\nbackground = 1.44\n'
STUDY = f"wavelength = 1.55  # µm\n[fiber]\n{PCF}"
DISORDER = STUDY + "[disorder]\nradius = 0.1\n"
SWEEP = STUDY + "[sweep]\n"


def written(contents):
    Path("study.toml").write_bytes(contents.encode() if isinstance(contents, str) else contents)
    return "study.toml"


DESIGNS = {
    "shapes": (
        'background = 1.44, inclusions = [{shape="circle", x=0, y=0, radius=2, material="air"}]',
        ff.Fiber(1.44, [ff.Circle(0, 0, 2, ff.AIR)]),
    ),
    "hexagonal_pcf": (
        'rings = 1, pitch = 3, radius = 1, background = "Silica", fill = "water"',
        ff.hexagonal_pcf(1, 3, 1, ff.SILICA, ff.WATER),
    ),
    "birefringent_pcf": (
        'rings = 1, pitch = 3, radius = 1, large_radius = 1.2, background = "1.44 + 1e-5j"',
        ff.birefringent_pcf(1, 3, 1, 1.2, 1.44 + 1e-5j),
    ),
    "bandgap_pcf": (
        "rings = 1, pitch = 3, radius = 1, background = 1.44, rods = { germania = 0.2 }",
        ff.bandgap_pcf(1, 3, 1, 1.44, ff.germania_silica(0.2)),
    ),
    "layered": (
        'radii = [1, 2], materials = ["air", "0.5+9i", 1.44]',
        ff.layered([1, 2], [ff.AIR, 0.5 + 9j, 1.44]),
    ),
    "suspended_core": (
        'core_radius = 1, strut_thickness = 0.2, hole_length = 4, glass = "silica", holes = 4',
        ff.suspended_core(1, 0.2, 4, ff.SILICA, holes=4),
    ),
    "antiresonant": (
        'core_radius = 15, tube_radius = 8, thickness = 0.4, glass = "silica", tubes = 5',
        ff.antiresonant(15, 8, 0.4, ff.SILICA, tubes=5),
    ),
}


@pytest.mark.parametrize("design", fibers.DESIGNS)
def test_designs_and_materials(design):
    keys, fiber = DESIGNS[design]
    assert read(written(f'fiber = {{ design = "{design}", {keys} }}')).fiber == fiber


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows(encoding):
    text = STUDY.replace("pitch = ", "pitch\xa0=\xa0").replace("\n", "\r\n")
    assert read(written(text.encode(encoding))).fiber == ff.hexagonal_pcf(1, 2.3, 0.5, 1.44)


@pytest.mark.parametrize(
    "path", ['"tables/neu é.csv"', r'"tables\neu é.csv"', r'".\\tables\\neu \u00e9.csv"',
             r"'tables\neu é.csv'"]
)  # fmt: skip
def test_paths_start_at_the_study_and_may_have_backslashes(path):
    Path("far/tables").mkdir(parents=True)
    Path("far/tables/neu é.csv").write_text("x,y,r\n1,2,0.5\n")
    Path("far/s.toml").write_text(f"[fiber]\ntable = {path}\nbackground = 1.44", "cp1252")
    assert read("far/s.toml").fiber.inclusions[0].radius == 0.5


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u3000"])
def test_other_spaces_count_as_spaces_outside_quotes(space):
    text = 'wavelength = 1.55 # it\'s "IR \n[fiber] \ndesign = "layered" # a\nradii = [ 1, 2 ] \n'
    text += 'materials = [ 1.5, "air", 1.4 ] \n'
    assert read(written(text.replace(" ", space))).fiber == ff.layered([1, 2], [1.5, ff.AIR, 1.4])


def test_british_spelling_and_counts_with_an_exponent():
    text = DISORDER.replace("[fiber]", "[fibre]").replace("rings = 1", "rings = 1.0")
    study = read(written(text + "realisations = 1e4"))
    assert study.fiber == ff.hexagonal_pcf(1, 2.3, 0.5, 1.44)
    assert repr(disorder.planned(study).count) == "10000"


def test_gain_can_be_declared():
    text = STUDY.replace("1.44", '{ gain = "1.44 - 1e-3j" }')
    assert read(written(text)).fiber.background == ff.Gain(1.44 - 1e-3j)


MISTAKES = [
    ("solve", STUDY + "[fibre]", "both fibre and fiber"),
    ("solve", STUDY.replace("0.5", "0.5e-6"), "in metres"),
    ("disorder", DISORDER + "realizations = 2.5", "realizations must be"),
    ("solve", STUDY.replace("pitch", "pich"), "no key 'pich'. Did you mean 'pitch'?"),
    ("solve", STUDY.replace("design", "desing"), "Did you mean 'design'?"),
    ("solve", STUDY.replace("[fiber]", "[fibr]"), "no section 'fibr'. Did you mean 'fiber'?"),
    ("solve", STUDY.replace("hexagonal", "hex"), "Did you mean 'hexagonal_pcf'?"),
    ("solve", STUDY.replace("wavelength", "wavelenght"), "Did you mean 'wavelength'?"),
    ("solve", STUDY.replace("1.44", '"silca"'), "Did you mean 'silica'?"),
    ("solve", STUDY + "[disorder]\nrealizatons = 3", "Did you mean 'realizations'?"),
    ("solve", STUDY.replace("rings = 1\n", ""), "[fiber] rings must be given"),
    ("solve", STUDY + 'mesh = "a.msh"', "exactly one of"),
    ("solve", f"[fiber]\n{PCF}", "wavelength = 1.55 at the top"),
    ("solve", f"[fiber]\n{PCF}wavelength = 1.55", "belongs at the top"),
    ("solve", "count = 2\n" + STUDY, "belongs in the section [solve]"),
    ("solve", STUDY.replace("1.55", "1550"), "nanometres"),
    ("solve", STUDY.replace("2.3", "2,3"), "with a point"),
    ("solve", STUDY.replace("1.44", "silica"), "in quotes"),
    ("solve", STUDY.replace("2.3", "nan"), "pitch must be finite"),
    ("solve", STUDY + '[solve]\nsymmetry = "false"', "true or false"),
    ("solve", STUDY + "[solve]\ncount = 0", "count must be an integer"),
    ("solve", '[fiber]\ntable = "C:\\Users\\h.csv"\nbackground = 1.44', "h.csv"),
    ("solve", "wavelength = 1.55", "no [fiber] section"),
    ("disorder", STUDY, "[disorder] The section is missing"),
    ("disorder", STUDY + "[disorder]", "Nothing changes"),
    ("disorder", DISORDER + "realizations = 0", "realizations must be"),
    ("disorder", DISORDER + 'seed = ""', "seed must be"),
    ("disorder", DISORDER + 'distribution = "gauss"', "'uniform' or 'normal'"),
    ("disorder", DISORDER + 'inclusions = "hole"', "Did you mean 'holes'?"),
    ("disorder", DISORDER + "antithetic = true\nrealizations = 3", "in pairs"),
    ("disorder", DISORDER + 'distribution = "normal"\ntruncate = 6', "would close"),
    ("sweep", STUDY, "[sweep] Give one key"),
    ("sweep", SWEEP + "pich = [2, 3]", "Did you mean 'pitch'?"),
    ("sweep", SWEEP + "pitch = { start = 2, stop = 3, point = 2 }", "Did you mean 'points'?"),
    ("sweep", SWEEP + "pitch = [2, 0.9]", "With pitch = 0.9"),
    ("sweep", SWEEP + "pitch.0 = [2]", "pitch is one value"),
    ("sweep", SWEEP + "wavelength = [1.5, 1600]", "nanometres"),
    ("sweep", SWEEP + "wavelength = 1.5", "Give a list"),
]


@pytest.mark.parametrize(("command", "text", "cause"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_a_mistake_is_named_before_anything_starts(refusal, command, text, cause):
    assert cause in refusal(command, written(text))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("disoder study.toml", "Did you mean 'disorder'?"),
        ("solve study.toml --overwite", "Did you mean '--overwrite'?"),
        ("--json solve study.toml", "goes after the command"),
        ("solve", "required: study"),
        ("solve my study.toml", "too many"),
        ("solve stuby.toml", "Did you mean 'study.toml'?"),
        ("solve fiber.msh", "not a study"),
        ("disorder study.toml --output study.toml/out", "study.toml is a file"),
        ("disorder study.toml --scheduler=", "is empty"),
    ],
)
def test_a_mistake_on_the_command_line(refusal, words, cause):
    written(DISORDER)
    assert cause in refusal(*words.split())
