"""An inverted index of the words in a text, then a ranking: small objects and pointer chasing."""

import collections
import re
import sys

places: dict[str, list[tuple[int, int]]] = collections.defaultdict(list)
with open(sys.argv[1], errors="replace") as text:
    for number, line in enumerate(text):
        for match in re.finditer(r"[A-Za-z_]\w+", line):
            places[match[0]].append((number, match.start()))
spread = {word: len({number // 100 for number, _ in found}) for word, found in places.items()}
print(len(places), sorted(spread, key=lambda word: (-spread[word], word))[:10])
