"""Convex problems with a planted optimum, under random mixes of every feature. A case depends on (draw, number)."""

import numpy as np

HOSTS = {"minimize": 0.34, "Solver": 0.24, "optuna": 0.14, "nevergrad": 0.14, "pymoo": 0.14}
CHANCES = {
    "noise": 0.22, "units": 0.3, "no box": 0.2, "integers": 0.25, "categories": 0.3, "equality": 0.25,
    "inequality": 0.3, "cheap": 0.25, "told": 0.25, "fail region": 0.22, "fail random": 0.2, "front": 0.13,
    "residuals": 0.22, "resume": 0.25, "raised": 0.15,
}  # fmt: skip
LEVELS = {"a": 0.3, "b": 0.0, "c": 0.1}  # what each category adds to the gap


def draw_features(rng):
    host = str(rng.choice(list(HOSTS), p=list(HOSTS.values())))
    features = {name for name, chance in CHANCES.items() if rng.random() < chance}
    features |= {str(rng.choice(["1 worker", "4 workers", "32 workers"], p=[0.6, 0.25, 0.15]))}
    features |= {str(rng.choice(["tiny", "medium", "large"], p=[0.12, 0.6, 0.28]))}
    if host in ("minimize", "Solver"):
        features -= {"categories"}
    if host in ("optuna", "pymoo"):
        features -= {"no box"}
    if host == "nevergrad" or "front" in features:
        features -= {"residuals"}
    return host, features


class Case:
    """A quadratic in z, within [-5, 5] if there is a box. Its constraints are active at `best`, by the KKT rule."""

    def __init__(self, draw, number, without=()):
        rng = np.random.default_rng([draw, number])
        self.host, features = draw_features(rng)
        self.features = has = features - set(without)
        self.seed = int(rng.integers(2**31))
        self.workers = 32 if "32 workers" in has else 4 if "4 workers" in has else 1
        n = self.n = int(rng.integers(3, 7))
        tiny = int(rng.integers(2, 2 * n + 3))
        medium, large = (15, 30) if "front" in has else (50, 250)  # times n + 1. Fronts take the most time.
        self.budget = tiny if "tiny" in has else (n + 1) * (large if "large" in has else medium)
        self.budget *= 2 if self.workers > 4 and "tiny" not in has else 1
        self.whole = (np.arange(n) >= n - rng.integers(1, n - 1)) & ("integers" in has)
        best = rng.uniform(-3, 3, n)
        start = rng.uniform(-4.5, 4.5, n)
        self.best, self.start = (np.where(self.whole, z.round(), z) for z in (best, start))
        units = 10 ** rng.uniform(-6, 6, n)
        offsets = rng.choice([0, 0, 10, 1000], n)
        size = 10 ** rng.uniform(-8, 8)
        is_odd = ~self.whole & ("units" in has)
        self.unit = np.where(is_odd, units, 1.0)
        self.offset = np.where(is_odd, units * offsets, 0.0)
        self.size = size if "units" in has else 1.0
        self.root = 10 ** rng.uniform(0, 1, (n, 1)) * np.linalg.qr(rng.normal(size=(n, n)))[0]
        self.root /= np.linalg.norm(self.root @ (self.start - self.best)) / np.sqrt(2)

        self.row = rng.integers(1, 4, n) * rng.choice([-1.0, 1.0], n)  # of the equality
        out = rng.normal(size=n) * ~self.whole  # All normals lean this way, so that there is an interior.
        real_row = self.row * ~self.whole
        out -= real_row * (out @ real_row) / (real_row @ real_row)
        out /= np.linalg.norm(out)
        normals = rng.normal(size=(4, n)) / np.sqrt(n)
        normals += np.outer(1 - normals @ out, out)
        normals /= np.linalg.norm(normals, axis=1)[:, None]
        self.normal = dict(zip(["inequality", "cheap", "told", "fail region"], normals, strict=True))
        self.radius = 3.0
        self.margin = float(rng.choice([0.0, 0.5]))  # between the optimum and the failing region
        if (self.start - self.best) @ self.normal["fail region"] > 0:
            self.start = np.clip(2 * self.best - self.start, -5, 5)
        pulls = dict(zip(self.normal, rng.uniform(0.02, 0.15, 4), strict=True))
        pulls["fail region"] *= not self.margin
        self.slope = -sum((pulls[name] * self.normal[name] for name in self.normal if name in has), np.zeros(n))
        self.slope += rng.normal() * 0.02 * self.row * ("equality" in has)
        self.centre = self.best - np.linalg.solve(self.root.T @ self.root, self.slope)
        self.floor = 0.5 * np.sum((self.root @ (self.best - self.centre)) ** 2)
        self.tilt = 0.1 * rng.normal(size=n)  # Two objectives are the quadratic plus and minus this plane.
        self.noise = float(rng.choice([1e-4, 1e-2])) * ("noise" in has)
        self.stop_at = max(1, int(rng.uniform(0.05, 0.9) * min(self.budget, 25 * (n + 1))))
        self.first_budget = max(1, self.budget // 4) if "raised" in has else self.budget

        self.lower, self.upper, self.x0 = (self.x(z) for z in (np.full(n, -5.0), np.full(n, 5.0), self.start))
        self.has_box = "no box" not in has
        self.names = [f"x[{i}]" if self.host in ("minimize", "Solver") else f"v{i}" for i in range(n)]
        self.calls = []
        self.faults = {}
        self.may_end = False  # Hosts that would run on after convergence end once it is solved, to save time.

    def x(self, z):
        return self.offset + self.unit * z

    def z(self, x):
        return (np.asarray(x, float) - self.offset) / self.unit

    def gap(self, z, level=None):
        return 0.5 * np.sum((self.root @ (z - self.centre)) ** 2) - self.floor + LEVELS.get(level, 0.0)

    def excess(self, name, z):
        """At most 0 where this constraint holds."""
        if name in ("cheap", "told"):
            return float(np.sum((z - self.best + self.radius * self.normal[name]) ** 2) - self.radius**2)
        return float(self.normal[name] @ (z - self.best)) - self.margin * (name == "fail region")

    def texts(self):
        def linear(row, sign):
            terms = (f"{float(a)!r} * {name}" for a, name in zip(row / self.unit, self.names, strict=True))
            return f"{' + '.join(terms)} {sign} {float(row / self.unit @ self.x(self.best))!r}"

        middle = self.x(self.best - self.radius * self.normal["cheap"]).tolist()
        squares = (
            f"(({v} - {m!r}) / {u!r})**2" for v, m, u in zip(self.names, middle, self.unit.tolist(), strict=True)
        )
        texts = {
            "equality": linear(self.row, "=="),
            "inequality": linear(self.normal["inequality"], "<="),
            "cheap": f"{' + '.join(squares)} <= {self.radius**2}",
        }
        return [text for name, text in texts.items() if name in self.features]

    def fault(self, kind, text):
        self.faults.setdefault(kind, text)

    def evaluate(self, x, level=None):
        """The value, objectives or residuals. Noise and failures depend only on the number of the call."""
        x = np.array(x, float)
        has = self.features
        z = self.z(x)
        slack = 1e-9 * (1 + 3 * np.abs(x / self.unit).sum() + 3 * np.abs(self.x(self.best) / self.unit).sum())
        broken = {
            "bounds": self.has_box and ((x < self.lower) | (x > self.upper)).any(),
            "grid": (x != x.round())[self.whole].any() or not np.isfinite(x).all(),
            "equality": "equality" in has and abs(self.row @ (z - self.best)) > slack,
            "inequality": "inequality" in has and self.excess("inequality", z) > slack,
            "cheap": "cheap" in has and self.excess("cheap", z) > 1e-9,
        }
        for name in filter(broken.get, broken):
            self.fault("outside", f"{name} at call {len(self.calls)}")
        rng = np.random.default_rng([self.seed, len(self.calls)])
        if "residuals" in has:
            value = np.append(self.root @ (z - self.centre), np.sqrt(2 * LEVELS.get(level, 0.0)))
            value = np.sqrt(self.size) * (value + self.noise * rng.normal(size=value.size))
        elif "front" in has:
            tilts = np.array([1, -1]) * (self.tilt @ (z - self.best))
            value = self.size * (self.gap(z, level) + tilts + self.noise * rng.normal(size=2))
        else:
            value = float(self.size * (self.gap(z, level) + self.noise * rng.normal()))
        has_failed = "fail region" in has and self.excess("fail region", z) > 0
        if has_failed or ("fail random" in has and rng.random() < 0.1):
            value = value * np.nan
        self.calls.append((x, level, value))
        is_solved = np.isfinite(value).all() and self.gap(z, level) < 1e-6 and (self.told(x) or [0])[0] <= 0
        if is_solved and self.host not in ("minimize", "Solver") and not has & {"noise", "front"}:
            self.may_end = True
        return value

    def is_over(self):
        least = max(self.stop_at * ("resume" in self.features), self.first_budget * ("raised" in self.features))
        return len(self.calls) >= self.budget or (self.may_end and len(self.calls) > least + 2 * self.workers)

    def told(self, x):
        return [self.excess("told", self.z(x))] if "told" in self.features else None

    def number(self, value):
        return 0.5 * float(value @ value) if "residuals" in self.features else value

    def common(self):
        bounds = list(zip(self.lower, self.upper, strict=True)) if self.has_box else None
        return {"bounds": bounds, "integrality": self.whole, "seed": self.seed, "workers": self.workers}

    def named_start(self):
        entries = zip(self.names, self.x0, self.whole, strict=True)
        start = {name: int(x) if whole else float(x) for name, x, whole in entries}
        return start | ({"level": "a"} if "categories" in self.features else {})

    def named_space(self, real, integer, choice):
        entries = zip(self.names, self.lower.tolist(), self.upper.tolist(), self.whole, strict=True)
        space = {name: integer(name, -5, 5) if whole else real(name, low, high) for name, low, high, whole in entries}
        return space | ({"level": choice(list(LEVELS))} if "categories" in self.features else {})

    def split(self, design):
        return np.array([design[name] for name in self.names], float), design.get("level")
