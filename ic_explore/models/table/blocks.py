"""The blocks that a prepared table may have."""

from ic_explore.models.table.block import Block, Correction
from ic_explore.models.table.corrections.autocorrelation import AR1Correction
from ic_explore.models.table.corrections.batches import Batches
from ic_explore.models.table.corrections.hidden import HiddenCauses
from ic_explore.models.table.corrections.replicates import Replicates
from ic_explore.models.table.corrections.row_scales import RowScales
from ic_explore.models.table.dropout import Dropout

# They run before the C-step. Their order is fixed, as they do not commute.
CORRECTIONS: list[type[Correction]] = [Batches, Replicates, AR1Correction, HiddenCauses, RowScales]
AFTER_THE_C_STEP: list[type[Block]] = [Dropout]
