"""A binary min-heap on two arrays, and a sort built on it, for kernels that cannot allocate."""

from georesil._arrays import Array
from georesil._jit import inner


@inner
def push(keys: Array, items: Array, size: int, key: float, item: int) -> int:
    """Add an item, and return the new size."""
    place = size
    while place > 0:
        above = (place - 1) >> 1
        if keys[above] <= key:
            break
        keys[place], items[place] = keys[above], items[above]
        place = above
    keys[place], items[place] = key, item
    return size + 1


@inner
def pop(keys: Array, items: Array, size: int) -> int:
    """Remove the item at position 0, which has the least key, and return the new size."""
    size -= 1
    key, item = keys[size], items[size]
    place, below = 0, 1
    while below < size:
        below += keys[below + 1] < keys[below]  # position `size` still holds `key`, which stops the descent
        if keys[below] >= key:
            break
        keys[place], items[place] = keys[below], items[below]
        place, below = below, 2 * below + 1
    keys[place], items[place] = key, item
    return size


@inner
def sort_by(keys: Array, items: Array) -> None:
    """Sort `items` by the first keys, least first. The keys are used up, and ties fall in no set order."""
    count = len(items)
    for size in range(count):
        push(keys, items, size, -keys[size], items[size])
    for size in range(count, 1, -1):
        last = items[0]
        pop(keys, items, size)
        items[size - 1] = last
