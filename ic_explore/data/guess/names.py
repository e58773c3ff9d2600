"""What the name of a column, or the look of its cells, says about it."""

import re
from collections.abc import Sequence
from typing import Any

_FEATURE = "gene|probe|probe.?set|protein|transcript|peptide|metabolite|compound|analyte|feature|lipid|otu|mirna"
_UNIT = "sample|subject|patient|participant|respondent|record|row|case|person|animal|mouse|donor|specimen"
GENE_COLUMN = re.compile(
    rf"({_FEATURE})s?.?(ids?|names?|symbol|groups?)?|y?orf|id_ref|symbol|(uniprot|ensembl|entrez|hgnc).{{0,12}}"
    "|systematic.?name|(modified|stripped|peptide).?sequence",
    re.I,
)
SAMPLE_COLUMN = re.compile(rf"({_UNIT})s?.?(id|names?|no|nr|num|number|code)?|run|file.?name|subj|pid|mrn|seqn", re.I)
ID_COLUMN = re.compile(
    rf"(?i:(.*[ _.])?u?id|({_UNIT})s?.?(id|names?)?|name|index|unnamed: 0|{GENE_COLUMN.pattern})|.*[a-z]I[Dd]"
)
# Of a number that describes a feature, in a table whose other columns are samples.
ANNOTATION_COLUMN = re.compile(
    r"(gene|protein|transcript|effective|sequence)?.?length|start|end|stop|chr(om(osome)?)?|position|strand|entrez.*"
    r"|gene.?id|gc(.?content)?|mw.*|mol.?weight.*|mass|m.?z|rt|retention.?time.*|pi|charge|score|coverage.*|#.*"
    r"|((unique|n|num).?)?(peptides|psms)|log2?.?(fc|fold.?change)|(adj.?)?[pq].?val(ue)?|padj|fdr|base.?mean"
    r"|(row.?)?(total|sum|mean|median|average|sd|variance)|description|(.*[ _.])?id",
    re.I,
)
_UNIPROT = r"(sp\||tr\|)?([OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d([A-Z][A-Z\d]{2}\d){1,2})(-\d+)?"
_ACCESSION = re.compile(
    rf"({_UNIPROT}|ENS[A-Z]{{0,4}}[GTP]\d{{6,}}(\.\d+)?|Y[A-P][LR]\d{{3}}[WC]([-.][A-Z])?|[NX][MRP]_\d+(\.\d+)?"
    r"|\w+_at|ILMN_\d+|A_\d\d_P\d+|cg\d{8}|AT[1-5MC]G\d{5}(\.\d+)?|FBgn\d+|WBGene\d+|HMDB\d+|[a-z]{3}-(miR|let)-[\w-]+"
    r"|\d+\.\d+[/_@]\d+(\.\d+)?)([;|_].*)?"  # the last is a mass with a retention time
)
_PEPTIDE = re.compile(r"_?[ACDEFGHIKLMNPQRSTVWY]{6,}_?")
_SERIAL = re.compile(r"[A-Z]\d+")  # as P10001 could be a protein, a patient or a product
_SYMBOL = re.compile(r"[A-Z][A-Za-z\d]{1,9}([-.][A-Za-z\d]{1,5})?")
_KNOWN_SYMBOL = re.compile(
    r"(M?RP[LS]|ZNF|ZFP|SLC|COL|CD|IL|KRT|TMEM|CYP|HSP[ABDE]?|EIF|CDK|CDC|CXC[LR]|CC[LR]|FAM|LINC|ABC[A-G]|ATP|NDUF[ABSV]"
    r"|PSM[A-D]|RAB|MAPK|WNT|SOX|MMP|FGF|USP|DDX|BRCA|AKT|STAT|ACT|ADH|HXT|CLB|CLN|ERG|TDH|MCM|RAD|COX)\d+[A-Z]?\d*"
    r"|TP53|ACTB|GAPDH|EGFR|MYC|KRAS|PTEN|TNF|VEGFA|ESR1|ERBB2|ALB|APOE|B2M|A1BG|A2M|AAAS|AACS|TSPAN6|DPM1|XIST|HLA-\w+",
    re.I,
)
_SAMPLE_NAME = re.compile(
    r"(?i)(GSM|[SED]R[RXS]|TCGA-)\d.*"
    r"|(.*[ _.-])?(sample|rep(licate)?|run|ctrl|control|patient|mouse|qc|wt|ko)[ _.-]?\d+"
    r"|.+\.(cel|bam|raw|mzml|mzxml|fastq)(\.gz)?"
)
_OCCASION = re.compile(r"(?i)(.*[ _.-])?(week|wk|month|year|visit|wave|trial|session|reading|item|q)[ _.-]?\d+")
_SAMPLED = 500


def _some(cells: Sequence[Any]) -> list[str]:
    return [str(cell) for cell in cells[:: max(1, len(cells) // _SAMPLED)] if isinstance(cell, str)]


def _share(pattern: re.Pattern[str], cells: list[str]) -> float:
    return sum(bool(pattern.fullmatch(cell)) for cell in cells) / max(len(cells), 1)


def _symbol_shaped(cells: list[str]) -> bool:
    """Gene symbols have many stems. The names of samples share a few."""
    stems = {re.sub(r"\d.*", "", cell) for cell in cells}
    with_digits = _share(re.compile(r".*\d.*"), cells)
    return _share(_SYMBOL, cells) >= 0.8 and with_digits >= 0.3 and len(stems) >= max(3, len(set(cells)) / 5)


def are_features(cells: Sequence[Any]) -> bool:
    """Whether these are plainly identifiers of genes, proteins or the like."""
    some = _some(cells)
    if _share(_ACCESSION, some) >= 0.8:
        serial = sorted(int(cell[1:]) for cell in set(some) if _SERIAL.fullmatch(cell))
        return len(serial) < len(set(some)) or serial[-1] - serial[0] > 20 * len(cells)
    if _share(_PEPTIDE, some) >= 0.9 and len(set(some)) >= 5 and len(set("".join(some))) > 6:
        return True
    known = _share(_KNOWN_SYMBOL, some)
    return _symbol_shaped(some) and known >= 0.03 and known * len(some) >= 2


def are_samples(cells: Sequence[Any]) -> bool:
    return _share(_SAMPLE_NAME, _some(cells)) >= 0.45


def are_occasions(cells: Sequence[Any]) -> bool:
    """Whether the names are like week_1, week_2 and so on, which mean the same subjects measured again."""
    return _share(_OCCASION, _some(cells)) >= 0.8


def could_be_features(cells: Sequence[Any]) -> bool:
    some = _some(cells)
    return _share(_ACCESSION, some) >= 0.8 or _symbol_shaped(some)
