"""What a score says, checked against the circuit that it shows."""

from collections import Counter

import attrs
import pytest
import sympy
from qualtran import Bloq, BloqBuilder, CtrlSpec, QUInt
from qualtran.bloqs import basic_gates
from qualtran.bloqs.arithmetic import Add
from qualtran.bloqs.mcmt import And
from qualtran.drawing import Circle, draw_musical_score, get_musical_score_data

import fockbloqs as fb
from fockbloqs.arithmetic import Multiply
from fockbloqs.building import DescribedBloq, Gate
from fockbloqs.building.described import describe, tally
from fockbloqs.building.operations import Apply
from fockbloqs.drawing.elements import Caption, Element, Glyph, Style
from fockbloqs.drawing.labels import title_of
from fockbloqs.drawing.line_layout import arrange
from fockbloqs.errors import LimitError

H = fb.models.phi4_light_front(4, coupling=10.0)
DOT, RING, PLUS, CROSS = Glyph


@attrs.frozen
class Sketch(DescribedBloq):
    """Two registers, and whatever a function does to them."""

    width: int
    write: object

    @property
    def widths(self):
        return {"a": self.width, "b": self.width}

    def build(self, c, a, b):
        self.write(c, a, b)


def elements(layout):
    return [item for item in layout.items if isinstance(item, Element)]


def outline(bloq, depth=1):
    """The boxes and the captions, in order."""
    return [
        item.title if isinstance(item, Element) else f"[{item.title}" if item.opens else "]"
        for item in arrange(bloq, depth).items
        if isinstance(item, Caption) or item.style is Style.BLOQ
    ]


def symbols(bloq, depth=1):
    return [[port.symbol for port in element.ports] for element in elements(arrange(bloq, depth))]


@pytest.mark.parametrize("size", [4, 1000])
def test_the_enumerator_reads_as_the_steps_of_the_paper(size):
    oracle = fb.Enumerator(fb.models.phi4_light_front(size))
    move = [
        "Copy",
        "IdentifyModes",
        "RemoveParticles",
        "ReorderModes",
        "LookUpOutgoing",
        "InsertParticles",
    ]
    back = [f"{step}†" for step in reversed(move)]
    assert outline(oracle) == [
        "[Move",
        *move,
        "]",
        "CopyIfValid",
        "[Move†",
        *back,
        "]",
        "EraseIndex",
    ]
    lines = {line.name: line for line in arrange(oracle, 1).lines}
    assert {k: line.width for k, line in lines.items() if line.first is None} == oracle.widths
    for name, width in fb.steps.RemoveParticles(oracle.hamiltonian).widths.items():
        assert lines[name].width == width and lines[name].first < lines[name].last


def test_an_inverted_step_shows_the_inverse_action():
    step = fb.steps.RemoveParticles(H)
    assert symbols(step, 0)[0][0] == "− R"
    assert symbols(step.adjoint(), 0)[0][0] == "+ R"


def test_the_factored_encoding_reads_as_e_vertex_e_dagger():
    titles = outline(fb.block_encoding(H, eps=1e-2, method="factored"))
    half = titles[1 : titles.index("]")]
    assert half
    assert titles == [
        "[E",
        *half,
        "]",
        "Vertex",
        "SettleFailure",
        "[E†",
        *(f"{t}†" for t in half[::-1]),
        "]",
    ]


def test_slices_cover_a_register_in_order():
    block = fb.block_encoding(H, eps=1e-2, method="sparse")
    start, roles = 0, {}
    for line in arrange(block, 1).lines[1:]:
        stop = start + line.width
        assert line.name == f"ancilla[{start}" + ("]" if line.width == 1 else f":{stop}]")
        start, roles[line.role] = stop, line.width
    assert start == block.ancilla_bitsize
    assert roles["out"] == H.encoding.qubits


def test_depth_opens_one_level_at_a_time():
    block = fb.block_encoding(H, eps=1e-2, method="sparse")
    assert outline(fb.Walk(block), 0) == ["Walk"]
    assert outline(fb.Walk(block), 1) == ["SparseEncoding", "Reflect"]
    assert outline(fb.Walk(block), 2) == ["[SparseEncoding", *outline(block), "]", "[Reflect", "]"]


@pytest.mark.parametrize("make", [fb.steps.ReorderModes, fb.steps.IdentifyModes, fb.Isometry])
def test_no_gate_or_sub_bloq_is_lost(make):
    bloq = make(H)
    shown = elements(arrange(bloq, 1))
    called = Counter()
    for part, times in tally(bloq).parts.items():
        if isinstance(part, Bloq):
            called[title_of(part)] += times
    assert Counter(element.title for element in shown if element.style is Style.BLOQ) == called
    gates = [op for op in describe(bloq)[1] if isinstance(op, Apply)]
    gates = [op for op in gates if op.gate is not Gate.GLOBAL_PHASE]
    assert sum(element.size for element in shown if element.style is not Style.BLOQ) == len(gates)


def test_a_gate_along_registers_is_one_glyph():
    def write(c, a, b):
        for x, y in zip(a, b, strict=True):
            c.x(y, x)
        for x, y in zip(a, b, strict=True):
            c.swap(x, y)

    assert symbols(Sketch(500, write)) == [[DOT, PLUS], [CROSS, CROSS]]
    assert [line.name for line in arrange(Sketch(500, write), 1).lines] == ["a", "b"]


@pytest.mark.parametrize(
    "pairs",
    [
        lambda a, b: [(a[i], a[i + 1]) for i in range(3)],  # A ripple.
        lambda a, b: [(a[i], b[0]) for i in range(3)],  # A parity.
        lambda a, b: [(a[i], b[2 - i]) for i in range(3)],  # A reversal.
    ],
)
def test_gates_that_are_not_side_by_side_stay_apart(pairs):
    bloq = Sketch(4, lambda c, a, b: [c.x(target, control) for control, target in pairs(a, b)])
    assert symbols(bloq) == [[DOT, PLUS]] * 3


def test_gates_along_registers_come_apart_where_the_lines_do():
    def write(c, a, b):
        for x, y in zip(a, b, strict=True):
            c.x(y, x)
        c.h(a[0])

    shown = elements(arrange(Sketch(3, write), 1))
    assert [[len(port.wires) for port in element.ports] for element in shown] == [[1, 1]] * 3 + [
        [1]
    ]


def test_scratch_ends_when_it_is_freed_and_its_row_is_used_again():
    def write(c, a, b):
        with c.record() as test:
            flag = c.conjunction(a[0], b[0])
            c.z(flag)
            c.unand(flag, a[0], b[0])
            c.free(flag)
        c.undo(test)

    first, second = arrange(Sketch(1, write), 1).lines[2:]
    assert (first.first, first.last, second.first, second.last) == (0, 2, 3, 5)
    assert first.row == second.row == 2


def test_a_long_loop_shows_one_pass_and_counts_them():
    def write(c, a, b):
        for _ in c.range(500):
            c.add(Add(QUInt(3)), a=a, b=b)
            c.add(Add(QUInt(3)).adjoint(), a=b, b=a)

    assert outline(Sketch(3, write)) == ["[500 times", "Add", "Add†", "]"]


def test_controls_are_dots_and_rings():
    step = fb.steps.EraseIndex(H)
    assert symbols(step.controlled(), 0) == [[DOT, "F", "F′", "⊕ i(F, F′)"]]
    assert symbols(step.controlled(CtrlSpec(cvs=[0, 1])), 0)[0][:3] == [RING, DOT, "F"]


def test_a_composite_keeps_its_gates_and_hides_its_splits():
    bb = BloqBuilder()
    x, y = bb.split(bb.add_register("x", 2))
    x = bb.add(basic_gates.XGate(), q=x)
    y = bb.add(basic_gates.YGate(), q=y)
    pair, both = bb.add(And(0, 1), ctrl=[x, y])
    plus = bb.add(basic_gates.PlusState())
    both, plus = bb.add(basic_gates.TwoBitSwap(), x=both, y=plus)
    pair = bb.add(And(0, 1).adjoint(), ctrl=pair, target=plus)
    composite = bb.finalize(x=bb.join(pair), made=both)
    assert symbols(composite, 5)[:6] == [
        [PLUS],
        ["Y"],
        [RING, DOT, "∧"],
        ["|+⟩"],
        [CROSS, CROSS],
        [RING, DOT, "∧†"],
    ]


def test_a_symbolic_bloq_stays_one_box():
    n = sympy.Symbol("n", positive=True, integer=True)
    for bloq in (Add(QUInt(n)), fb.Enumerator(fb.models.phi4_light_front(n))):
        layout = arrange(bloq, 2)
        assert len(layout.items) == 1
        assert [line.width for line in layout.lines] == [r.bitsize for r in bloq.signature]


def test_a_large_score_is_refused_before_it_is_written_out():
    passes = []

    def write(c, a, b):
        for i in c.range(10**12):
            passes.append(i)
            c.h(a[0])

    with pytest.raises(LimitError, match="depth=0"):
        fb.draw(Sketch(1, write))
    assert len(passes) < 50_000
    for bloq, depth in ((Multiply(32), 9), (Sketch(10**9, None), 0)):
        with pytest.raises(LimitError, match="too large to read"):
            fb.draw(bloq, depth=depth)


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_qualtran_draws_its_own_scores_of_our_bloqs():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    oracle = fb.Enumerator(H)
    walk = fb.Walk(fb.block_encoding(H, eps=1e-2, method="factored")).controlled()
    assert walk.wire_symbol(walk.signature[0]) == Circle()
    for bloq, wanted in ((oracle, {"⊕ J", "⊕ A(Q, i)", "EraseIndex"}), (walk, {"Reflect"})):
        figure, axes = draw_musical_score(get_musical_score_data(bloq.decompose_bloq()))
        pyplot.close(figure)
        assert wanted <= {text.get_text() for text in axes.texts}
