"""``panelcluster replicate``."""

from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from panelcluster._arguments import check_jobs
from panelcluster._wording import listing
from panelcluster.cli import inputs, out, workers
from panelcluster.cli.console import Console
from panelcluster.errors import InputError
from panelcluster.replication import EXHIBITS, Exhibit, replicate
from panelcluster.results.report import as_json, page
from panelcluster.results.report.folder import Folder, writable_folder
from panelcluster.results.report.formats import as_csv, as_images

# These need data and take seconds. They go first, so that a fault shows before the long work.
_SINGLE_FITS = ("table2", "table3")


def run_exhibits(args: Namespace, console: Console) -> None:
    """Replicate each exhibit, and print and write it as soon as it is done."""
    names = _chosen(args)
    patterns = [f"{name}{end}" for name in names for end in ("-*.csv", ".txt", ".png", ".pdf")]
    folder = out.folder(args, [*patterns, "report.html", "results.json"])
    options: dict[str, Any] = inputs.given(args, ["reps", "seed"])
    options |= {"n_jobs": args.jobs or -1, "progress": console.on_terminal}
    if args.checkpoint is not None:
        options["checkpoint"] = writable_folder("--checkpoint", args.checkpoint)
    found, sections = [], []
    cluster = nullcontext() if args.scheduler is None else workers.cluster(args.scheduler, console)
    with inputs.given_limits(args), cluster:
        for name in names:
            funds = _fund_data(args, console) if name == "table3" else {}
            console.stage(f"Replicating {name}")
            if args.scheduler is None and name not in _SINGLE_FITS:
                workers.start_processes(options["n_jobs"])
            exhibit = replicate(name, **options, **funds)
            found.append(_as_object(exhibit))
            if not args.json:
                console.result(f"{exhibit}\n")
            if folder is not None:
                sections.append(_write(exhibit, folder))
            elif console.closed:
                return
    text = as_json.dumps({"exhibits": found}, args.command, console.warnings)
    if args.json:
        console.result(text)
    if folder is not None:
        title, about = "Patton and Weller (2019), replicated", ", ".join(names)
        html = page.render(title, about, [], console.warnings, sections, out.origin(args))
        out.finish(folder, {"results.json": f"{text}\n", "report.html": html}, console)


def _chosen(args: Namespace) -> list[str]:
    """The exhibits to run, once the flags are known to suit them."""
    if unknown := [name for name in args.exhibits if name not in (*EXHIBITS, "all")]:
        raise InputError(
            f"There is no exhibit {listing(unknown)}. Use {listing(EXHIBITS, 20)} or 'all'."
        )
    names = list(EXHIBITS if "all" in args.exhibits else dict.fromkeys(args.exhibits))
    if args.jobs == 0:
        raise InputError("--jobs is a number of processes, or -1 for one on each core. It is 0.")
    check_jobs(args.jobs)
    if "table3" not in names:
        inputs.refuse(args, ["returns", "factors"], "is for table3")
    if args.returns is None:
        inputs.refuse(args, ["factors", *inputs.RETURNS_FLAGS], "needs --returns")
    elif args.factors is None:
        raise InputError("--returns needs --factors. Give neither for simulated funds.")
    return sorted(names, key=lambda name: name not in _SINGLE_FITS)


def _fund_data(args: Namespace, console: Console) -> dict[str, Any]:
    if args.returns is None:
        return {}
    returns, factors = inputs.fund_data(args.returns, args, console)
    return {"returns": returns, "factors": factors}


def _as_object(exhibit: Exhibit) -> dict[str, Any]:
    tables = {key: table.to_dict("records") for key, table in exhibit.tables.items()}
    return {"name": exhibit.name, "title": exhibit.title, "notes": exhibit.notes, "tables": tables}


def _write(exhibit: Exhibit, folder: Folder) -> page.Section:
    """Write an exhibit's files, and return its part of the report."""
    name, figure = exhibit.name, exhibit.figure()
    images = {} if figure is None else as_images(name, figure)
    tables = {f"{name}-{key}.csv": as_csv(table) for key, table in exhibit.tables.items()}
    folder.write({f"{name}.txt": f"{exhibit}\n", **tables, **images}, last=False)
    figures = {exhibit.title: images[f"{name}.png"]} if images else {}
    body = str(exhibit).partition("\n\n")[2]
    return page.Section(exhibit.title, figures=figures, text=body)
