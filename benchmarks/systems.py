"""Simulated systems that each need another part of the search, with noises that suit them."""

from harness.case import Case
from harness.problem import problem_of

LINE, PLANE = {"t": 61, "x": 97}, {"t": 25, "x": 33, "y": 33}
XX, YY = "D(D(u,x),x)", "D(D(u,y),y)"
KAPPA = {"kind": "log-normal", "median": 0.003, "spread": 0.35}
RATE = {"kind": "log-normal", "median": 1.5, "spread": 0.35}
DRIFT, SWIRL = ({"kind": "normal", "spread": spread} for spread in (0.08, 0.16))
ONE, POSITIVE, PLENTY = {"trials": 1}, {"mean": 1.0, "spread": 0.35}, {"mean": 400, "spread": 150}
LOW = (0.05,)


def system(law, *fields, grid=LINE, noises=(0.2,), **excitations):
    sources = [f if isinstance(f, dict) else {"kind": "constant", "value": f} for f in fields]
    description = {
        "grid": {axis: {"points": points} for axis, points in grid.items()},
        "law": law if "=" in law else f"D(u,t) = {law}",
        "fields": {f"C{i}": source for i, source in enumerate(sources)},
        "excitations": excitations,
    }
    return description, noises


# fmt: off
SYSTEMS = {
    "flux": system("D(C0(x)*D(u,x),x)", KAPPA, noises=(0, 0.2)),
    "burgers": system(f"C0()*{XX}+C1()*u*D(u,x)", 0.004, -0.1, noises=(0, 0.5, 1), **ONE),
    "bistable": system(f"C0()*{XX}+C1(x)*(u-u^3)", 0.002, RATE, noises=(0, 0.2)),
    "capacity": system(f"C0()*{XX}+C1(x)*(u-0.4*u^2)", 0.002, RATE, noises=LOW, **POSITIVE),
    "narrow": system(f"C0()*{XX}+C1(x)*u^2", 0.002, RATE | {"median": -0.5}, mean=1, spread=0.2),
    "warming": system("D(C0(x)*EXP(u)*D(u,x),x)", KAPPA, noises=LOW, spread=0.6),
    "flame": system(
        f"C0()*{XX}+C1()*D(D({XX},x),x)+C2()*u*D(u,x)", -0.02, -2.5e-5, -0.7,
        grid={"t": 81, "x": 129}, noises=(0, 0.5), wavelength=0.3, **ONE),
    "unmixing": system(
        f"C0()*D(D({XX},x),x)+C1()*{XX}+C2()*D(D(u^3,x),x)", -4e-6, -0.01, 0.01,
        grid={"t": 81, "x": 129}, noises=(0, 0.2), wavelength=0.3, spread=0.4),
    "string": system("D(D(u,t),t) = D(C0(x)*D(u,x),x)+C1()*D(u,t)", KAPPA | {"median": 0.2}, -1.0),
    "tide": system(f"C0()*{XX}+C1(t)*D(u,x)", 0.002, DRIFT | {"spread": 0.3}),
    "ebb": system("C0(t)*D(D(D(u,x),x),x)+C1()*u", KAPPA | {"median": 2e-4}, -0.5, noises=LOW),
    "uptake": system(f"C0()*{XX}+C1()*u/(C2()+u)", 0.002, -300.0, 150.0, noises=LOW, **PLENTY),
    "patchy uptake": system(
        f"C0()*{XX}+C1(x)*u/(C2()+u)", 0.002, RATE | {"median": -300}, 150.0, noises=LOW, **PLENTY),
    "funnel": system(f"C0()*{XX}+C1()*x^2*D(u,x)", 0.003, 0.2, noises=LOW),
    "forced": system(f"C0()*{XX}+C1()*SIN(C2()*x)*SIN(C3()*t)", 0.003, 2.0, 9.0, 7.0, **ONE),
    "reagents": system(
        f"D(u,t) = C0()*{XX}+C1()*u*v^2; D(v,t) = C2()*D(D(v,x),x)+C3()*u*v^2",
        0.002, -0.5, 0.003, -1.0, noises=LOW, **POSITIVE),
    "grazing": system(
        f"D(u,t) = C0()*{XX}+C1(x)*u+C2()*u*v; D(v,t) = C3()*D(D(v,x),x)+C4()*u*v+C5()*v",
        0.002, RATE | {"median": 4.0}, -4.0, 0.001, 3.0, -2.5,
        noises=LOW, mean=1, spread=0.15, **ONE),
    "layers": system(
        "D(C0(x)*D(u,x),x)+D(C0(x)*D(u,y),y)+C1(y)*D(u,x)", KAPPA, DRIFT, grid=PLANE),
    "orthotropic": system("D(C0(x,y)*D(u,x),x)+D(C1(x,y)*D(u,y),y)", KAPPA, KAPPA, grid=PLANE),
    "grain": system(f"C0(x,y)*({XX}+0.3*{YY})", KAPPA, grid=PLANE, noises=LOW),
    "advection": system(
        f"C0(x,y)*({XX}+{YY})+C1(x,y)*D(u,x)+C2(x,y)*D(u,y)", KAPPA, DRIFT, DRIFT,
        grid=PLANE, noises=(0, 0.2)),
    "eddies": system(
        f"C0(x,y)*({XX}+{YY})+C1(x,y)*D(u,x)+C2(x,y)*D(u,y)", KAPPA, SWIRL, SWIRL,
        grid=PLANE, noises=LOW),
}
# fmt: on


def simulated(description, noise, seed):
    """With an odd seed, a system on a line has one trial."""
    if seed % 2 and "y" not in description["grid"]:
        description = description | {"excitations": description["excitations"] | ONE}
    case = {"name": "system", "system": description, "noise": noise, "seed": seed}
    return problem_of(Case.model_validate(case))
