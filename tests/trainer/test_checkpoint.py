import numpy as np
import pytest

import warmqp as wq
from warmqp.trainer.checkpoint import Checkpoint


def test_a_full_disk_costs_the_checkpoint_and_not_the_training(tmp_path):
    checkpoint, state = Checkpoint(tmp_path, "a fit"), [np.ones(3)]
    checkpoint.save(1, state)
    checkpoint.path.with_suffix(".tmp").symlink_to("/dev/full")
    with pytest.warns(wq.WarmQPWarning, match="is full, so training goes on"):
        checkpoint.save(2, state)
    assert Checkpoint(tmp_path, "a fit").restore(state)[0] == 1 and len(list(tmp_path.iterdir())) == 1
