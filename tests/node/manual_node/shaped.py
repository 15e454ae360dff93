"""The section "Shaped payloads"."""

from itertools import accumulate, islice

from tests.node.manual_node.mixtures import read_list, read_mixture_integers, read_scales


def tiles_of(strips, start, count):
    """Of the `count` samples from `start` on."""
    tiles = []
    for rows, columns in strips:
        while count and start < rows * columns:
            left = min(count, rows * columns - start)
            if start % columns or left < columns:
                tiles.append((1, min(columns - start % columns, left)))
            else:
                tiles.append((left // columns, columns))
            start += tiles[-1][0] * tiles[-1][1]
            count -= tiles[-1][0] * tiles[-1][1]
        start -= rows * columns
    return tiles


def read_kept(reader, count, zeros):
    if 0 < zeros < count:
        return [i for i in range(count) if reader.answer(1 - zeros / count)]
    return [] if zeros else list(range(count))


def read_products(reader, shapes, ranks, parts):
    """For each tile, the low-rank part of what is expected, entry by entry."""
    exponents = accumulate(read_list(reader, sum(ranks)))
    factor_shapes = []
    for (rows, columns), rank in zip(shapes, ranks, strict=True):
        if rank:
            factor_shapes += [(rows, rank), (rank, columns)]
    laws = read_scales(reader, factor_shapes, parts)
    numbers = iter(read_mixture_integers(reader, laws, parts))
    products = []
    for (rows, columns), rank in zip(shapes, ranks, strict=True):
        e = list(islice(exponents, rank))
        a = [list(islice(numbers, rank)) for _ in range(rows)]
        b = [list(islice(numbers, columns)) for _ in range(rank)]
        products.append(
            [
                sum(a[i][r] * 2.0 ** e[r] * b[r][j] for r in range(rank))
                for i in range(rows)
                for j in range(columns)
            ]
        )
    return products


def read_shaped(reader, message):
    """The values, and the names of the optional parts that the payload has."""
    step = message.coding.step
    numbers = read_list(reader, 5 * len(message.tiles))
    zero_rows, zero_columns, gains, offsets, ranks = (numbers[field::5] for field in range(5))
    named = {"zeros": zero_rows + zero_columns, "gain": gains, "offset": offsets, "factors": ranks}
    parts = {name for name, found in named.items() if any(found)}
    shapes = []
    places = []  # for each tile, of its entries among the samples
    start = 0
    for tile, (rows, columns) in enumerate(message.tiles):
        kept_rows = read_kept(reader, rows, zero_rows[tile])
        kept_columns = read_kept(reader, columns, zero_columns[tile])
        shapes.append((len(kept_rows), len(kept_columns)))
        places.append([start + i * columns + j for i in kept_rows for j in kept_columns])
        start += rows * columns

    expected = {}
    for tile, products in enumerate(read_products(reader, shapes, ranks, parts)):
        for place, product in zip(places[tile], products, strict=True):
            predicted = (gains[tile] / 32) * (message.prediction[place] / step)
            expected[place] = product + offsets[tile] + predicted
    laws = read_scales(reader, [shape for shape in shapes if 0 not in shape], parts)
    dither = message.dither[: len(expected)]
    centres = [one + u for one, u in zip(expected.values(), dither, strict=True)]
    integers = read_mixture_integers(reader, laws, parts, [c - round(c) for c in centres])
    values = [0.0] * message.count
    for place, integer, c, u in zip(expected, integers, centres, dither, strict=True):
        values[place] = (integer + round(c) - u) * step
    return values, parts
