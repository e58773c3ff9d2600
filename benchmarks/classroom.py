"""Thirty visitors at once on one shared app, on 127.0.0.1: python benchmarks/classroom.py [SECTION ...]

It needs the benchmark extra, the real data (see docs/data.md) and an otherwise idle machine.
"""

import asyncio
import re
import sys
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AsyncExitStack

import numpy as np
from figures import Figure, report
from server import Server, serving
from visitor import Visitor, visiting

import ic_explore as ic
from ic_explore.studies.lesson import all_lessons

STUDENTS = 30
_HEAVY = "p=300&estimator=glasso&vary=rate&values=0.1,0.2,0.3&replicates=20"
Check = Callable[[], bool]  # did the visitor see their own numbers? It is asked afterwards, so as not to add load
Task = Callable[[Visitor, int], Awaitable[Check]]


def holed(seed: int) -> ic.Dataset:
    return ic.delete_cells(ic.simulate_graph(seed=seed), 0.1, seed=seed)


async def played(student: Visitor, query: str, iterations: int = 50) -> str:
    await student.open("Gene_network", query)
    await student.press("Play")
    await student.until(lambda: student.says(f"Iteration {iterations}, C-step") and student.headline("Edges"))
    return student.headline("Edges")


def edges(data: ic.Dataset, seed: int = 0, iterations: int = 50) -> str:
    return f"{len(ic.fit_graph(data, iterations=iterations, seed=seed).edges()):,}"


async def plays(student: Visitor, seed: int) -> Check:
    shown = await played(student, f"seed={seed}")
    return lambda: shown == edges(holed(seed), seed)


async def plays_yeast(student: Visitor, seed: int) -> Check:
    shown = await played(student, f"data=yeast&seed={seed}&iterations=30", 30)
    return lambda: shown == edges(ic.load_dataset("yeast"), seed, 30)


async def uploads(student: Visitor, seed: int) -> Check:
    table = holed(seed).table.add_prefix(f"student{seed}x")
    await student.open("Your_data")
    await student.upload("table.csv", table.to_csv(index=False).encode())
    await student.until(lambda: student.says("200 samples by 100 variables"))
    shown = await played(student, "data=own")
    return lambda: f"student{seed}x".encode() in student.received and shown == edges(ic.Dataset(table))


async def sweeps(student: Visitor, seed: int) -> Check:
    await student.open("Sensitivity", f"vary=rate&values=0.1,0.3,0.5&replicates=3&seed={seed}")
    await student.until(lambda: student.says("does best at"))
    return lambda: not any(element.alert.body for element in student.shown)


async def lesson(server: Server, tasks: list[Task]) -> list[Figure]:
    async with visiting(server.address) as teacher:
        await plays(teacher, 0)
        await asyncio.sleep(20)  # the other kernels load
        alone = np.median([await teacher.open("Gene_network", f"step=end&q=0.0{k}") for k in range(1, 6)])
    before, memory, waits = server.megabytes(), list[float](), list[float]()
    async with AsyncExitStack() as stack:
        teacher, heavy, *students = [await stack.enter_async_context(visiting(server.address)) for _ in range(32)]
        await teacher.open("Gene_network", "step=end")
        await teacher.until(lambda: teacher.says("Iteration 50, C-step"))
        await heavy.open("Sensitivity", _HEAVY)
        await heavy.press("Run the study")
        start = time.perf_counter()
        work = asyncio.gather(*(task(student, k) for k, (task, student) in enumerate(zip(tasks, students), 1)))
        while not work.done():
            waits.append(await teacher.open("Gene_network", f"step=end&q=0.0{1 + len(waits) % 5}"))
            memory.append(server.megabytes())
            await asyncio.sleep(0.5)
        taken, checks, busy = time.perf_counter() - start, await work, any(e.progress.text for e in heavy.shown)
    await asyncio.sleep(150)  # idle workers exit after two minutes
    after, peak = server.megabytes(), max(memory)
    names = [
        set(re.findall(rb"student(\d+)x", student.received)) - {b"%d" % k} for k, student in enumerate(students, 1)
    ]
    return [
        Figure("errors on any page", sum(len(v.troubles) for v in (teacher, heavy, *students)), most=0),
        Figure("students who saw other numbers than their own", sum(not check() for check in checks), most=0),
        Figure("students who were sent another's column names", sum(map(bool, names)), most=0),
        Figure("until the last student has finished, s", taken),
        Figure("a heavy study was running all the while (1 is yes)", busy, 1),
        Figure("the teacher's page answers when alone, s", alone),
        Figure("during the lesson: median, s", np.median(waits), most=5 * alone),
        Figure("during the lesson: slowest, s", max(waits), most=2),
        Figure("memory before, MB", before),
        Figure("at its peak, workers included, MB", peak, most=1900),
        Figure("share of the rise that is given back", (peak - after) / (peak - before), 0.75),
    ]


def _on_a_shared_app(tasks: list[Task]) -> list[Figure]:
    with serving(IC_EXPLORE_SHARED="1") as server:
        return asyncio.run(lesson(server, tasks))


def mixed() -> Iterator[Figure]:
    """Half play a simulated network, a sixth their own uploads, a sixth yeast, and a sixth run studies."""
    yield from _on_a_shared_app([plays, uploads, plays, plays_yeast, plays, sweeps] * (STUDENTS // 6))


def all_on_yeast() -> Iterator[Figure]:
    """The largest chain that a shared app allows, thirty times."""
    yield from _on_a_shared_app([plays_yeast] * STUDENTS)


async def follows_the_lessons(student: Visitor, first: int) -> None:
    names = list(all_lessons()[0])
    for name in (names * 2)[first % len(names) :][:3]:
        await student.open("Lessons", f"lesson={name}&stage=run&seed={first % 3}")
        await student.press("Play")
        await student.until(lambda: any(element.button.label == "Reveal the answer" for element in student.shown))
        await student.press("Reveal the answer")
        await student.until(lambda: any(element.metric.label for element in student.shown))


async def _class_on_the_lessons(server: Server) -> list[Figure]:
    async with AsyncExitStack() as stack:
        students, memory = [await stack.enter_async_context(visiting(server.address)) for _ in range(STUDENTS)], []
        work = asyncio.gather(*(follows_the_lessons(student, k) for k, student in enumerate(students)))
        while not work.done():
            memory.append(server.megabytes())
            await asyncio.sleep(0.5)
        await work
    return [
        Figure("errors on any page", sum(len(student.troubles) for student in students), most=0),
        Figure("memory at its peak, MB", max(memory), most=1024),
    ]


def lessons() -> Iterator[Figure]:
    """Each student plays three lessons, with one of three seeds, on a server set up as Community Cloud's is."""
    with serving(IC_EXPLORE_SHARED="1", STREAMLIT_RUNNER_FAST_RERUNS="true") as server:
        yield from asyncio.run(_class_on_the_lessons(server))


if __name__ == "__main__":
    sys.exit(report(__doc__, mixed, all_on_yeast, lessons))
