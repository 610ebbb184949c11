"""`femfiber examples`."""

from argparse import Namespace

from femfiber.base import files, folders
from femfiber.cli import console, outputs


def run(options: Namespace) -> console.Report:
    folder = files.checked_path(options.folder)
    # In a checkout the scripts have a folder of their own, but here they lie beside the studies.
    contents = {
        folder / source.name: files.read(source).replace(b'"../meshes/', b'"')
        for source in files.shipped()
    }
    new = [file for file in contents if not file.is_file() or file.read_bytes() != contents[file]]
    if new:
        with folders.owned(folder):
            outputs.check(new, overwrite=options.overwrite)
            with files.together(new, overwrite=options.overwrite) as drafts:
                for draft, file in zip(drafts, new, strict=True):
                    draft.write_bytes(contents[file])
    study = str(folder / "paper_pcf.toml")
    quoted = f'"{study}"' if " " in study else study
    return console.Report(f"Try: femfiber disorder {quoted}", {}, sorted(contents))
