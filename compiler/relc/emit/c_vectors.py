"""The statements that only C has: short loops over a few inputs, and over a constant matrix."""

from dataclasses import dataclass
from fractions import Fraction

from relc.circuit.statements import Product, RequireRanges, Statement
from relc.emit.printer import MULTIPLY, Printer


@dataclass
class CPrinter(Printer):
    def _statement(self, statement: Statement) -> str:
        if isinstance(statement, RequireRanges):
            return "\n".join(_block(self._ranges(statement)))
        if isinstance(statement, Product):
            return "\n".join(self._product(statement))
        return super()._statement(statement)

    def _ranges(self, ranges: RequireRanges) -> list[str]:
        s, count = self.spelling, ranges.count
        given = ", ".join(self.inputs[ranges.first : ranges.first + count])
        return [
            f"const {s.types['float']} given[{count}] = {{{given}}};",
            f"const int bad = {s.name('outside')}(given, {count}, {s.real(ranges.high)});",
            *_block([f"return {self.statuses[ranges.status - 1]} + bad;"], "if (bad >= 0) "),
        ]

    def _product(self, product: Product) -> list[str]:
        """A device loops over the values, which takes less flash. Elsewhere the loop is over the
        sums, and an even number of them suits the narrowest vector instructions.
        """
        s, sums, width = self.spelling, f"sums{product.number}", len(product.rows[0])
        real, is_compact = s.types["float"], s.single and product.ranges is not None
        padding = [Fraction(0)] * (width % 2 * (not is_compact))
        width += len(padding)
        lines = [f"static const {real} k[{len(product.rows)}][{width}] = {{"]
        lines += [f"    {{{', '.join(map(s.literal, [*row, *padding]))}}}," for row in product.rows]
        lines += ["};", *(self._ranges(product.ranges) if product.ranges else ())]
        if is_compact:
            lines += [f"{sums}[{j}] = {s.real(0.0)};" for j in range(width)]
            body = [f"{sums}[{j}] += given[i] * k[i][{j}];" for j in range(width)]
            lines += _block(body, f"for (int i = 0; i < {len(product.rows)}; i++) ")
        else:
            parts = [
                f"({self.text(v, MULTIPLY)} * k[{i}][j])" for i, v in enumerate(product.values)
            ]
            first, *rest = (f"({' + '.join(parts[i : i + 4])})" for i in range(0, len(parts), 4))
            body = [f"{sums}[j] = {first}", *(f"    + {group}" for group in rest)]
            lines += _block([*body[:-1], f"{body[-1]};"], f"for (int j = 0; j < {width}; j++) ")
        return [f"{real} {sums}[{width}];", *_block(lines)]


def _block(lines: list[str], head: str = "") -> list[str]:
    return [head + "{", *(f"    {line}" for line in lines), "}"]
