import pytest
from hypothesis import given, settings, strategies as st

from fieldrel_connectors.modbus.planning import halves, plan
from fieldrel_connectors.modbus.point import ModbusPoint

SIZES = {"uint16": 1, "float32": 2, "int64": 4}
registers = st.tuples(st.sampled_from(["holding", "input"]), st.integers(0, 300), st.sampled_from(list(SIZES)))


@pytest.mark.slow
@settings(max_examples=60)
@given(st.lists(registers, min_size=1, max_size=40), st.integers(4, 125), st.integers(0, 124))
def test_each_point_is_read_whole_and_once_within_the_limits(rows, max_registers, max_gap):
    points = {str(n): ModbusPoint(table=table, address=at, type=type_) for n, (table, at, type_) in enumerate(rows)}
    blocks = plan(points, max_registers, max_gap)
    for chosen in (blocks, [part for block in blocks for part in halves(block) or [block]]):
        assert sorted(name for block in chosen for name in block.points) == sorted(points)
        for block in chosen:
            assert {point.table for point in block.points.values()} == {block.table}
            used = sorted({p.address + n for p in block.points.values() for n in range(SIZES[p.type])})
            assert (used[0], used[-1] + 1) == (block.address, block.address + block.size)
            assert block.size <= max_registers
            assert all(used[n + 1] - used[n] - 1 <= max_gap for n in range(len(used) - 1))


def test_a_run_of_coils_is_cut_at_the_limit_of_2000():
    points = {str(address): ModbusPoint(table="coil", address=address) for address in range(2001)}
    assert [(block.address, block.size) for block in plan(points, 125, 0)] == [(0, 2000), (2000, 1)]
