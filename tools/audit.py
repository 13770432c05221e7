"""Recompute mlmc's bits from docs/reproducibility.md alone.

Usage: python3 tools/audit.py PATH_TO_MLMC. Exits with 1 on any difference.
"""

import hashlib
import json
import math
import struct
import subprocess
import sys
import tempfile
from functools import reduce
from pathlib import Path
from typing import Any

Block = tuple[int, int]  # The words A and B.
Sample = tuple[int, int, int, int]  # Seed, level, term and index.
Moments = tuple[int, float, float]  # Count, mean and M2.

LOW = 2**32 - 1
R, V = 4.038849846109504, 0.001226324646353088
P = (0.666666666666667, 0.39999999999899505, 0.28571428625975487, 0.2222221113479508,
     0.18182889125261723, 0.15331721600556042, 0.14616449685043406)
SEED, SPOT, DRIFT, VOLATILITY, MATURITY, STRIKE = 2**63 + 11, 100.0, 0.05, 0.2, 1.3, 95.0
PROBLEM = f"""
model = {{type="gbm", spot={SPOT}, drift={DRIFT}, volatility={VOLATILITY}, maturity={MATURITY}}}
quantity = {{type="call", strike={STRIKE}, discount_rate=0.0}}
method = {{estimator="uniform", scheme="euler", sampling="random"}}
"""

def bits(x: float) -> int:
    return int.from_bytes(struct.pack("<d", x), "little")

def philox(seed: int, a: int, b: int) -> Block:
    c0, c1, c2, c3, k0, k1 = a & LOW, a >> 32, b & LOW, b >> 32, seed & LOW, seed >> 32
    for _ in range(10):
        p, q = 0xD2511F53 * c0, 0xCD9E8D57 * c2
        c0, c1, c2, c3 = (q >> 32) ^ c1 ^ k0, q & LOW, (p >> 32) ^ c3 ^ k1, p & LOW
        k0, k1 = (k0 + 0x9E3779B9) & LOW, (k1 + 0xBB67AE85) & LOW
    return c0 | c1 << 32, c2 | c3 << 32

def block(sample: Sample, purpose: int, component: int, position: int) -> Block:
    seed, level, term, index = sample
    return philox(seed, index | level << 48 | term << 54 | purpose << 56, position | component << 48)

def uniform(word: int) -> float:
    return ((word >> 12) + 0.5) * 2.0**-52

def ln(x: float) -> float:
    m, e = math.frexp(x)
    if m < 0.7071067811865476:
        m, e = m * 2, e - 1
    g = m - 1
    s = g / (m + 1)
    z = s * s
    p = reduce(lambda total, c: total * z + c, reversed(P))
    return e * 0.6931471803691238 + (g - (s * (g - z * p) - e * 1.9082149292705877e-10))

def f(x: float) -> float:
    return math.exp(-x * x / 2)

def ziggurat_table() -> list[tuple[float, int]]:
    x = [V / f(R), R]
    while len(x) < 1024:
        x.append(math.sqrt(-2 * math.log(f(x[-1]) + V / x[-1])))
    limits = [int(2**21 * above / width) for width, above in zip(x, x[1:] + [0.0])]
    entries = [bits(width / 2**21) >> 21 << 21 | t for width, t in zip(x, limits)]
    return [(struct.unpack("<d", e.to_bytes(8, "little"))[0], t) for e, t in zip(entries, limits)]

TABLE = ziggurat_table()

def normal(seed: int, output: Block, slot: int) -> float:
    a, b = output
    word = (a | b << 64) >> 32 * slot & LOW
    while True:
        p, i, sign = word % 2**21, word >> 21 & 1023, -1 if word >> 31 else 1
        width, limit = TABLE[i]
        x = (p + 0.5) * width
        if p < limit or (i == 0 and x < R):
            return sign * x
        while True:
            a, b = philox(seed, a % 2**56 | (248 + slot) << 56, b)
            if i > 0:
                break
            e = -ln(uniform(a)) / R
            if -2 * ln(uniform(b)) > e * e:
                return sign * (R + e)
        w = width * 2**21
        if uniform(a) * V < (f(x) - f(w)) * w:
            return sign * x
        word = b & LOW

def normals(sample: Sample, purpose: int, component: int, position: int) -> list[float]:
    output = block(sample, purpose, component, position)
    return [normal(sample[0], output, slot) for slot in range(4)]

def path(sample: Sample, depth: int, time: float) -> list[list[float]]:
    """The increments of each depth from 0 to `depth`."""
    z = [x for position in range((2**depth + 3) // 4) for x in normals(sample, 0, 0, position)]
    rows = [[z[0] * math.sqrt(time)]]
    for k in range(depth):
        sigma = math.sqrt(time * 2.0 ** (-k - 2))
        pairs = [(d * 0.5, z[2**k + i] * sigma) for i, d in enumerate(rows[k])]
        rows.append([x for half, move in pairs for x in (half + move, half - move)])
    return rows

def pays(increments: list[float]) -> float:
    s, h = SPOT, MATURITY / len(increments)
    for dw in increments:
        s = (s + (s * DRIFT) * h) + (s * VOLATILITY) * dw
    return max(s - STRIKE, 0.0)

def difference(level: int, index: int) -> float:
    rows = path((SEED, level, min(level, 1), index), level, MATURITY)
    return pays(rows[-1]) - pays(rows[-2]) if level else pays(rows[0])

def total(terms: list[float]) -> float:
    s = [0.0] * 8
    for i, term in enumerate(terms):
        s[i % 8] += term
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]))

def batch(xs: list[float]) -> Moments:
    mean = xs[0] + total([x - xs[0] for x in xs]) / len(xs)
    return len(xs), mean, total([(x - mean) * (x - mean) for x in xs])

def merge(a: Moments, b: Moments) -> Moments:
    n = a[0] + b[0]
    q, d = b[0] / n, b[1] - a[1]
    return n, a[1] + d * q, (a[2] + b[2]) + (d * d) * (a[0] * q)

def cut(xs: list[float], size: int) -> list[list[float]]:
    return [xs[i : i + size] for i in range(0, len(xs), size)]

def level_moments(level: int, samples: int) -> Moments:
    xs = [difference(level, index) for index in range(samples)]
    work, size = 2**level + 2**level // 2, 32
    while size * work <= 65536:
        size *= 2
    jobs = [reduce(merge, map(batch, cut(job, 256))) for job in cut(xs[32:], size)]
    return merge(batch(xs[:32]), reduce(merge, jobs))

def encode(value: Any) -> bytes:
    def head(tag: bytes, word: int) -> bytes:
        return tag + word.to_bytes(8, "little")

    if value is None:
        return head(b"0", 0)
    if isinstance(value, bool):
        return head(b"b", value)
    if isinstance(value, int) and value > 2**53:
        return head(b"u", value)
    if isinstance(value, (int, float)):
        return head(b"f", bits(value))
    if isinstance(value, str):
        return head(b"s", len(value.encode())) + value.encode()
    if isinstance(value, list):
        return head(b"a", len(value)) + b"".join(map(encode, value))
    keys = sorted(value, key=str.encode)
    return head(b"o", len(keys)) + b"".join(encode(k) + encode(value[k]) for k in keys)

def check(name: str, ours: list[int], theirs: list[int]) -> None:
    if ours != theirs:
        sys.exit(f"audit: {name} differs\n  the document gives {list(map(hex, ours))}\n"
                 f"  mlmc has           {list(map(hex, theirs))}")
    print(f"ok  {name}", flush=True)

def mlmc(program: str, command: str, *options: str) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        problem = Path(folder, "call.toml")
        problem.write_text(PROBLEM)
        line = [program, command, str(problem), "--json", f"--seed={SEED}", *options]
        return json.loads(subprocess.run(line, stdout=subprocess.PIPE, check=True).stdout)

def main(program: str) -> None:
    for level, n in [(0, 140000), (1, 700), (2, 700), (3, 700), (6, 3400), (12, 100)]:
        (row,) = mlmc(program, "levels", f"--levels={level}..{level}", f"--samples={n}")["levels"]
        _, mean, m2 = level_moments(level, n)
        check(f"mean of level {level}", [bits(mean)], [bits(row["mean"])])
        check(f"variance of level {level}", [bits(m2 / (n - 1))], [bits(row["variance"])])
    result = mlmc(program, "run", "--tol=0.1")
    digest = hashlib.sha256(encode({k: v for k, v in result.items() if k not in ("digest", "machine")}))
    check("digest", [int(digest.hexdigest(), 16)], [int(result["digest"], 16)])
    text = (Path(__file__).resolve().parents[1] / "tests/golden/golden.txt").read_text()
    golden = {words[0]: words[1:] for words in map(str.split, text.splitlines()) if words}
    sample = (7, 3, 1, 2**32 + 5)
    for name, ours in {
        "normals": [bits(x) for x in normals(sample, 1, 2, 9)],
        "uniforms": [bits(uniform(word)) for word in block(sample, 2, 2, 9)],
        "path": [bits(x) for x in path(sample, 2, 2.3)[2]],
        "ziggurat": [sum(bits(x) for p in range(20000) for x in normals(sample, 1, 0, p)) % 2**64],
    }.items():
        check(f"golden line {name}", ours, [int(word, 16) for word in golden.get(name, [])])

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
