"""The paper's score beside the dense oracle, in CPU time on one thread, within one run.

python -m benchmarks.paper_speed
python -m benchmarks.paper_speed --large    # time and memory at 256×256×200 instead
"""

import argparse
import time
import tracemalloc
from functools import partial
from statistics import median

from threadpoolctl import threadpool_limits

from hei.data.split import visible
from hei.language import parse
from hei.paper import PaperEvaluator, PaperSettings, audit
from tests.support.oracle import Oracle
from tests.support.waves import pair

LAPLACIAN = "C0(x,y)*(D(D(u,x),x)+D(D(u,y),y))"
LAWS = {
    "variable-diffusion": LAPLACIAN,
    "groundwater": "D(C0(x,y)*D(u,x),x)+D(C0(x,y)*D(u,y),y)",
    "orthotropic-diffusion": "D(C0(x,y)*D(u,x),x)+D(C1(x,y)*D(u,y),y)",
    "reaction-diffusion": "D(C0(x,y)*D(u,x),x)+D(C0(x,y)*D(u,y),y)+C1(x,y)*u",
    "advection": LAPLACIAN + "+C1(x,y)*D(u,x)+C2(x,y)*D(u,y)",
}


def seconds(work, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return median(times)


def beside_the_oracle():
    trials = pair((49, 49), frames=41)
    evaluator = PaperEvaluator(visible(trials), PaperSettings())
    oracle = Oracle(trials, PaperSettings())
    print(f"{'law':24}{'separable':>12}{'dense':>12}{'ratio':>8}{'difference':>12}")
    totals = [0.0, 0.0]
    for name, text in LAWS.items():
        law = parse(f"D(u,t) = {text}", trials[0].columns, wide=False)
        # The first call freezes each side's derivatives, which a search does only once.
        difference = abs(evaluator.score(law).search_error / oracle.search_error(law) - 1)
        fast = seconds(partial(evaluator.score, law), repeats=15)
        dense = seconds(partial(oracle.search_error, law), repeats=3)
        totals = [totals[0] + fast, totals[1] + dense]
        times = f"{1e3 * fast:9.1f} ms{1e3 * dense:9.0f} ms"
        print(f"{name:24}{times}{dense / fast:8.0f}{difference:12.0e}")
    print(f"{'all five':48}{totals[1] / totals[0]:8.0f}")


def large():
    trials = pair((256, 256), frames=200)
    law = parse(f"D(u,t) = {LAWS['advection']}", trials[0].columns, wide=False)
    print(f"{'data':8}{sum(trial.state.nbytes for trial in trials) / 2**20:22.0f} MiB")
    jobs = {
        "score": lambda: PaperEvaluator(visible(trials), PaperSettings()).score(law),
        "audit": lambda: audit(law, trials, PaperSettings()),
    }
    for name, job in jobs.items():
        tracemalloc.start()
        taken = seconds(job)
        print(f"{name:8}{taken:8.1f} s{tracemalloc.get_traced_memory()[1] / 2**20:12.0f} MiB more")
        tracemalloc.stop()


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    options.add_argument("--large", action="store_true", help="two trials of 256×256×200")
    with threadpool_limits(1):
        (large if options.parse_args().large else beside_the_oracle)()
