"""Turns any text into LaTeX source that needs no package, and that shows the text where possible."""

import re
import unicodedata

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_SYMBOLS = (
    "±pm ∓mp ×times ÷div ·cdot ⋅cdot ∗ast ≥geq ⩾geq ≧geq ≤leq ⩽leq ≦leq ≠neq ≈approx ∼sim ≃simeq "
    "≡equiv ≪ll ≫gg ∝propto ∞infty →rightarrow ←leftarrow ↔leftrightarrow ↑uparrow ↓downarrow "
    "⇒Rightarrow ∈in ∉notin ⊂subset ⊆subseteq ∪cup ∩cap ∅emptyset ∑Sigma ∏Pi ∆Delta √surd "
    "∂partial ∇nabla ℓell µmu ϵepsilon ϕphi ϑvartheta ςvarsigma ⊕oplus ⊗otimes ★star ⋆star"
)
_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{each: f"{{{each}}}" for each in "[]*"},  # after \\ they would be arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "−": "$-$",
    "′": "$'$",
    **{each[0]: f"$\\{each[1:]}$" for each in _SYMBOLS.split()},
    **{each: f"$_{digit}$" for digit, each in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{each: f"$^{digit}$" for digit, each in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{
        unicodedata.lookup(
            f"greek {'small' if name.islower() else 'capital'} letter {name}".replace("mb", "m")
        ): f"$\\{name}$"
        for name in _GREEK.split()
    },
}
_IN_EVERY_ENCODING = "àáâãäçèéêëìíîïñòóôõöùúûüýÿßåæøÀÁÂÄÇÈÉÊÑÓÖÜÅÆØ"
_LATIN_OR_PUNCTUATION = re.compile("[\u0080-\u02ff\u1e00-\u1eff\u2000-\u206f]")
_MACRO = r"\cachegymchar"
DEFINITION = (
    rf"\def{_MACRO}#1#2#3{{\ifdefined\Umathchar#1\else\ifcsname u8:\detokenize{{#1}}\endcsname"
    r"{#3#1}\else[U+#2]\fi\fi}%"
)
"""A macro for any other character. It prints the character under XeLaTeX and LuaLaTeX, and under
pdfLaTeX if the document supports it. Otherwise it prints the code point, as in [U+540D]."""


def escaped(text: str) -> str:
    """The LaTeX source for a text. `needs_definition` tells whether it needs `DEFINITION`."""
    source = "".join(map(_character, unicodedata.normalize("NFC", text)))
    return re.sub("-(?=-)", "-{}", source)


def needs_definition(source: str) -> bool:
    """Whether `DEFINITION` must come before this source."""
    return _MACRO in source


def may_print_as_code(character: str) -> bool:
    """Whether pdfLaTeX is likely to print the character's code point, which is much wider."""
    return needs_definition(_character(character)) and not _LATIN_OR_PUNCTUATION.match(character)


def _character(character: str) -> str:
    if character in _ESCAPES or character.isascii() or character in _IN_EVERY_ENCODING:
        return _ESCAPES.get(character, character)
    # LaTeX's default font encoding lacks some letters and marks, such as ą and «.
    encoding = r"\fontencoding{T1}\selectfont" * bool(_LATIN_OR_PUNCTUATION.match(character))
    return f"{_MACRO}{{{character}}}{{{ord(character):04X}}}{{{encoding}}}"
