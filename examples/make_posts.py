"""Print four weeks of a made-up forum's posts, for the tutorial: `python examples/make_posts.py > posts.csv`."""

import random
from datetime import UTC, datetime, timedelta
from itertools import count

START, DAYS, PEOPLE = datetime(2026, 3, 1, tzinfo=UTC), 28, 3000
TOPICS = ["news", "sport", "music", "food", "film", "games", "art", "code", "books", "trips"]

coins = random.Random(1)
post_numbers = count(1)
rows = []


def pick(audience):
    return audience[int(len(audience) * coins.random())]


def post(author, day, audience, replies):
    """Some who answer it are answered in turn, by a friend."""
    first = next(post_numbers)
    rows.append((day, first, author, None, first))
    for _ in range(replies):
        parent, person, time = first, pick(audience), day
        while True:
            time += 0.2 * coins.random() ** 3
            rows.append((time, reply := next(post_numbers), f"user{person}", parent, first))
            if coins.random() > 0.3:
                break
            parent, person = reply, (7 * person + pick([1, 2, 3])) % PEOPLE


# Regulars post for a week or three, to the followers of their topic.
for number in range(80):
    first, topic = (DAYS + 14) * coins.random() - 14, number % len(TOPICS)
    last, day, appeal = min(first + 7 + 14 * coins.random(), DAYS), max(first, 0), 3 + 25 * coins.random() ** 3
    while (day := day + 1.5 * coins.random()) < last:
        followers = range(topic * PEOPLE // len(TOPICS), (topic + 1) * PEOPLE // len(TOPICS))
        post(f"{TOPICS[topic]}{number // len(TOPICS) + 1}", day, followers, round(2 * appeal * coins.random()))

# Now and then, one post of an ordinary user goes viral.
for _ in range(25):
    post(f"user{pick(range(PEOPLE))}", DAYS * coins.random(), range(PEOPLE), round(40 + 160 * coins.random()))

rows.sort()
ids = {number: f"p{place}" for place, (_, number, *_) in enumerate(rows, 1)} | {None: ""}
print("id,author,parent,time,cascade")
for day, number, author, parent, first in rows:
    if day < DAYS:
        print(f"{ids[number]},{author},{ids[parent]},{START + timedelta(days=day):%Y-%m-%dT%H:%M:%SZ},{ids[first]}")
