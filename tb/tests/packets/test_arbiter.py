import cocotb

from launch import each_simulator
from neurocore_rtl.record.packets.arbiter import PacketArbiter
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import run_clocked_bench

INPUTS = 3


@each_simulator
def test_arbiter(simulator):
    run_clocked_bench(PacketArbiter(INPUTS), __file__, simulator)


@cocotb.test()
async def packets_pass_whole_and_the_first_waiting_input_goes_next(dut):
    ports = [f"i__{n}__{name}" for n in range(INPUTS) for name in ("valid", "payload")]
    bench = BlockBench(dut, "o__ready", *ports)
    await bench.reset()
    rng, queues, owner, passed = bench.rng, [[] for _ in range(INPUTS)], None, [0] * INPUTS
    queues[2] = [1023, *range(1026)]
    for _ in range(5000):
        inputs = {"o__ready": rng.random() < 0.8}
        offered = []
        for n, queue in enumerate(queues):
            if not queue and rng.random() < 0.05:
                payload_words = rng.randrange(6)
                queue += [
                    n << 10 | payload_words,
                    *rng.choices(range(1 << 16), k=payload_words + 3),
                ]
            # A source may pause within its packet.
            offered.append(bool(queue) and (n != owner or rng.random() < 0.7))
            inputs |= {f"i__{n}__valid": offered[n], f"i__{n}__payload": queue[0] if queue else 0}
        await bench.clock(**inputs)
        due = owner if owner is not None else next((n for n in range(INPUTS) if offered[n]), None)
        assert bench["o__valid"] == (due is not None and offered[due])
        if bench["o__valid"] and inputs["o__ready"]:
            assert [bench[f"i__{n}__ready"] for n in range(INPUTS)] == [
                n == due for n in range(INPUTS)
            ]
            assert bench["o__payload"] == queues[due].pop(0)
            owner = due if queues[due] else None
            passed[due] += owner is None
    assert min(passed) > 20
