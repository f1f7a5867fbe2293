"""The model file's schema: the name under which each class and each of its fields is stored.

The stored names are the format. To rename a class or a field in the code, change only its side of this table.
Any other change needs a new version, and a step in migrations.py.
"""

from dataclasses import dataclass

from ..problem.mpc.controller import Controller, Covariances, DeadTime, Gain, Return, Target, Term, Wrapping
from ..problem.mpc.labels import Label, Labels
from ..problem.mpc.plant import Plant, Point
from ..problem.nonlinear.function import Function
from ..problem.nonlinear.integrator import Integrator
from ..problem.nonlinear.program import Datum, Filter, Program, Squares
from ..problem.qp import Affine, AffineMatrix, Output, Parameter, ParametricQP
from ..problem.scaling import Scaling
from ..problem.stages import Blocks, Stages
from ..problem.tolerance import Tolerance
from ..solver.condensed.elimination import Elimination
from ..solver.condensed.form import CondensedForm
from ..solver.dense.form import DenseForm
from ..solver.layer import Layer
from ..solver.method import Method, Predictor, Steps, Stopping, WarmStart
from ..solver.nonlinear.form import NonlinearForm, Scales
from ..solver.sparse.form import SparseForm
from ..solver.stagewise.form import StagewiseForm
from ..solver.truncated.form import TruncatedForm
from .record import Curve, Grade, Record, Tradeoff, Trial


@dataclass(frozen=True)
class Kind:
    """name: as stored. fields: each stored key, and the attribute of `type` that holds it."""

    name: str
    type: type
    fields: dict[str, str]


def kind(name: str, type: type, keys: str, **renamed: str) -> Kind:
    """`keys` are stored in this order. `renamed` gives the attribute of any that the code calls otherwise."""
    return Kind(name, type, {key: renamed.get(key, key) for key in keys.split()})


MODEL_KEYS = "qp tol unique method record held_out"

PARTS = (
    kind("ParametricQP", ParametricQP, "P q A l u parameters outputs plant nonlinear"),
    kind(
        "Program",
        Program,
        "states inputs horizon dt data motion running last rows quadratic linear limits row_names previews "
        "spans rest accurate filter",
    ),
    kind("Datum", Datum, "name values start"),
    kind("Function", Function, "nodes values outputs"),
    kind("Squares", Squares, "function size"),
    kind("Integrator", Integrator, "order steps"),
    kind("Filter", Filter, "pushes settled"),
    kind("NonlinearForm", NonlinearForm, "integrator scales radius alertness damping retries examples"),
    kind("Scales", Scales, "firmness rows pivots"),
    kind("Affine", Affine, "offset slope"),
    kind("AffineMatrix", AffineMatrix, "shape rows cols values"),
    kind("Parameter", Parameter, "name low high"),
    kind("Output", Output, "name indices"),
    kind(
        "Plant",
        Plant,
        "A B E C u_min u_max x_min x_max y_min y_max du_min du_max dt D point labels controller lags",
    ),
    kind("Point", Point, "x u y d"),
    kind("Labels", Labels, "kind entries"),
    kind("Label", Label, "name unit"),
    kind(
        "Controller",
        Controller,
        "delay y_rest motion sensing gain inference first_estimate first_gain first_inference spares "
        "covariances wrapping dead_time target idle returns awaits_sensors",
    ),
    kind("Gain", Gain, "lost gain inference"),
    kind("Return", Return, "sensors gains"),
    kind("Covariances", Covariances, "process measurement first ceiling"),
    kind("Wrapping", Wrapping, "periods centres leaders turns reference_periods"),
    kind("DeadTime", DeadTime, "newest rest taps ahead forecast kept"),
    kind("Target", Target, "offset terms low high outputs spread fit weights"),
    kind("Term", Term, "name matrix"),
    kind("Tolerance", Tolerance, "values"),
    kind("Method", Method, "form predictor steps stopping compact recall softness", recall="warm_start"),
    kind("Recall", WarmStart, "nearness successor inputs later"),
    kind(
        "DenseForm",
        DenseForm,
        "M unconstrained lower upper origin basis output_rows output_scales sizes output_size gain radius "
        "size pull iterated checked sources",
    ),
    kind("SparseForm", SparseForm, "scaling weights extent"),
    kind("StagewiseForm", StagewiseForm, "stages norms lengths variances sizes can_conflict head iterated"),
    kind(
        "TruncatedForm",
        TruncatedForm,
        "unconstrained lower upper gram origin coupling later carry gate limit check",
    ),
    kind(
        "CondensedForm",
        CondensedForm,
        "elimination iterated lengths spreads priorities leverage sizes can_conflict floors checks_quickly",
    ),
    kind("Elimination", Elimination, "P q A l u outputs free defined definitions rows signs give"),
    kind("Stages", Stages, "F c H q G lower upper quadratic linear outputs weights"),
    kind("Blocks", Blocks, "which offset places slopes"),
    kind("Scaling", Scaling, "variables rows cost"),
    kind("Predictor", Predictor, "hidden output direct gain primal_dual overhang", overhang="margin"),
    kind("Layer", Layer, "weights bias"),
    kind("Steps", Steps, "rho sigma alpha"),
    kind(
        "Stopping",
        Stopping,
        "iterations early finish_steps threshold calibrated retunes wide_steps max_instructions recentres "
        "truncates",
        wide_steps="polish_steps",
    ),
    kind(
        "Record",
        Record,
        "seed loss source infeasible chosen trials curves float32_solved target dearest asked drawn tradeoff",
    ),
    kind(
        "Trial",
        Trial,
        "form finish retunes hidden direct iterations rows solved mean_instructions worst_instructions "
        "flash ram",
    ),
    kind("Tradeoff", Tradeoff, "chosen tried clipped runs steps"),
    kind("Grade", Grade, "cap mean_cost worst_cost violation lost allowed"),
    kind("Curve", Curve, "label median worst_percent"),
)
