from itertools import accumulate, pairwise

import numpy as np
import pytest

from benchmarks import pattern_matching as matching


def brute_force(text, lists):
    prefixes = list(accumulate(matching.WEIGHTS[text].tolist(), initial=0))

    def fits(start, pattern):
        if not pattern:
            return True
        ends = range(start + 1, min(start + 10, len(prefixes)))
        return any(
            abs(prefixes[end] - prefixes[start] - pattern[0]) <= matching.SLACK and fits(end, pattern[1:])
            for end in ends
        )

    return [
        at << 32 | start
        for at, pattern in enumerate(lists)
        for start in range(len(text))
        if fits(start, pattern)
    ]


@pytest.mark.parametrize("letters", ["GAN", "GAQKNWVSEILX", "ACDEFGHIKLMNPQRSTVWY"])
@pytest.mark.parametrize("seed", range(3))
def test_every_matcher_equals_brute_force(letters, seed):
    rng = np.random.default_rng(seed)
    sequences = ["".join(rng.choice(list(letters), 150)) for _ in range(20)]
    text = matching.as_text(sequences + sequences[:1] * 10)  # copies make deep branches of the suffix array
    lists = []
    while len(lists) < 25:
        cuts = rng.integers(len(text) - 40) + np.cumsum(rng.integers(1, 4, rng.integers(5, 8)))
        pattern = [int(matching.WEIGHTS[text[a:b]].sum() + rng.integers(-5, 7)) for a, b in pairwise(cuts)]
        lists += [pattern] * (max(pattern) <= matching.MAX_GAP)
    patterns, expected = matching.as_patterns(lists), brute_force(text, lists)
    assert len(expected) > 10

    out, index = np.zeros(1 << 16, np.int64), matching.build_suffix_array(text)
    assert sorted(out[: matching.match_indexed(text, index, patterns, out)]) == expected
    assert sorted(out[: matching.match_streaming(text, patterns, out)]) == expected
    assert sorted(out[: matching.match_naively(text, patterns, out)]) == expected
