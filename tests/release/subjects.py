"""One of everything that the library returns, so that its public names can be listed."""

import inspect

import ic_explore as ic


def subjects():
    graph, short = ic.delete_cells(ic.simulate_graph(n=60, p=8), 0.1), {"iterations": 3}
    runs = {
        "graph": ic.fit_graph(graph, **short),
        "glasso": ic.fit_graph(graph, "glasso", **short),
        "integration": ic.fit_integrated_graph(ic.simulate_sources(p=6), **short),
        "regression": ic.fit_regression(ic.delete_cells(ic.simulate_regression(p=8), 0.1), **short),
        "mixture": ic.fit_mixture_regression(ic.simulate_mixture(p=6), **short),
        "mixed": ic.fit_mixed_regression(ic.simulate_mixed_regression(p=6), **short),
        "ratings": ic.fit_random_coefficients(ic.simulate_ratings(customers=10), **short),
        "em": ic.fit_random_coefficients(ic.simulate_ratings(customers=10), method="em", **short),
        "pair": ic.fit_pair(ic.simulate_pair(), **short),
    }
    run, study = runs["graph"], ic.Study(settings={"p": 8, "iterations": 2}, vary={"rate": [0.1]}, replicates=1)
    sweep = ic.run_study(study, workers=1)
    found = {
        **runs,
        "ic": ic,
        "dataset": graph,
        "imputer": ic.ICImputer(iterations=2).fit(graph.table),
        "study": study,
        "cell": study.cells()[0],
        "recipe": study.cells()[0].recipe,
        "sweep": sweep,
        "outcome": sweep.outcomes[0],
        "comparison": ic.compare(run, ["median"]),
        "tipping": ic.tipping_points(run, [1]),
        "breakdown": ic.em_breakdown([5]),
        "diagnostics": run.diagnostics(),
        "chain": run.chains[0],
        "blend": run.blend(),
        "row filler": run.row_filler(),
        "holes": run.model.holes,
        "screened": run.model.screened,
        "response": runs["regression"].model.response,
        "figure": run.plot.trace(),
        "panels": run.plot.live(),
        "network": run.plot.network(),
    }
    for name, subject in list(found.items()):
        for part in ("plot", "model", "options", "schedule"):
            if not isinstance(getattr(subject, part, ""), str):
                found[f"{name}.{part}"] = getattr(subject, part)
    return found, {name: sorted(run.chains[0].history[-1]) for name, run in runs.items()}


def public_names(subject):
    """Each name without an underscore, with its parameters if it is a function of ours."""
    names = {}
    for name in [*dir(subject), *getattr(subject, "__all__", [])]:
        if not name.startswith("_"):
            value = getattr(subject, name) if subject is ic else inspect.getattr_static(subject, name)
            ours = callable(value) and getattr(value, "__module__", "").startswith("ic_explore")
            plain = ours and not (isinstance(value, type) and (subject is not ic or name in ("InputError", "Model")))
            parameters = inspect.signature(value).parameters.values() if plain else ()
            names[name] = ["*" * (p.kind is p.KEYWORD_ONLY) + p.name for p in parameters if p.name != "self"]
    return names
