#include "call.h"

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size)
#endif

enum { DECLINED = 1, FAILED, ALIGNMENT = 64 };

/* The number of multiplications between checks for a signal. They take some tens of
 * milliseconds. */
static const double WORK_BETWEEN_SIGNALS = 2e8;

/* A broadcast or empty array can claim any length. Up to this one, a kernel can multiply a length
 * by its number of columns with no overflow. */
static const Size LONGEST_AXIS = PY_SSIZE_T_MAX >> 10;

PyObject *numpy_empty;

/* --- Entering and leaving --- */

/* This is separate from `run_kernel`, because `longjmp` may clobber the locals of the function that
 * called `setjmp`. */
static __attribute__((noinline)) PyObject *attempt(const Kernel *kernel, Call *call) {
    switch (setjmp(call->exit)) {
    case 0: return Py_NewRef(kernel->function(call));
    case DECLINED: return Py_NewRef(Py_NotImplemented);
    default: return NULL;
    }
}

PyObject *run_kernel(PyObject *capsule, PyObject *const *arguments, Size count) {
    if (count < 1 || !PyDict_Check(arguments[0])) {
        PyErr_SetString(PyExc_TypeError, "A kernel takes its settings first.");
        return NULL;
    }
    Call call;
    call.settings = arguments[0];
    call.arguments = arguments + 1;
    call.arguments_left = count - 1;
    call.held = (Holdings){0};
    call.thread = NULL;
    call.work = 0;
    PyObject *result = attempt(PyCapsule_GetPointer(capsule, NULL), &call);
    release_since(&call, (Holdings){0});
    return result;
}

_Noreturn void decline(Call *call) {
    acquire_gil(call);
    PyErr_Clear();
    longjmp(call->exit, DECLINED);
}

/* End the call, with a Python exception already set. */
static _Noreturn void fail(Call *call) { longjmp(call->exit, FAILED); }

void release_since(Call *call, Holdings earlier) {
    Holdings *held = &call->held;
    while (held->views > earlier.views) PyBuffer_Release(&call->views[--held->views]);
    while (held->objects > earlier.objects) Py_DecRef(call->objects[--held->objects]);
    while (held->blocks > earlier.blocks) PyMem_Free(call->blocks[--held->blocks]);
}

void release_gil(Call *call) { call->thread = PyEval_SaveThread(); }

void acquire_gil(Call *call) {
    if (call->thread) PyEval_RestoreThread(call->thread);
    call->thread = NULL;
}

void count_work(Call *call, double multiplications) {
    call->work += multiplications;
    if (call->work < WORK_BETWEEN_SIGNALS) return;
    call->work = 0;
    acquire_gil(call);
    if (PyErr_CheckSignals()) fail(call);
    release_gil(call);
}

double *scratch(Call *call, Size doubles) {
    require(call, call->held.blocks < MOST_HELD);
    require(call, doubles >= 0 && (size_t)doubles <= (PY_SSIZE_T_MAX - ALIGNMENT) / sizeof(double));
    char *block = PyMem_Malloc(doubles * sizeof(double) + ALIGNMENT);
    if (!block) {
        PyErr_NoMemory();
        fail(call);
    }
    call->blocks[call->held.blocks++] = block;
    size_t skipped = -(uintptr_t)block % ALIGNMENT;
    double *start = (double *)(block + skipped);
    ASAN_POISON_MEMORY_REGION(start + doubles, ALIGNMENT - skipped);
    return start;
}

/* --- Objects and numbers --- */

PyObject *argument(Call *call) {
    require(call, call->arguments_left-- > 0);
    return *call->arguments++;
}

PyObject *hold(Call *call, PyObject *new_reference) {
    if (!new_reference) fail(call);
    if (call->held.objects == MOST_HELD) {
        Py_DecRef(new_reference);
        decline(call);
    }
    return call->objects[call->held.objects++] = new_reference;
}

PyObject *attribute(Call *call, PyObject *object, const char *name) {
    return hold(call, PyObject_GetAttrString(object, name));
}

PyObject *setting(Call *call, const char *name) {
    PyObject *value = PyDict_GetItemString(call->settings, name);
    if (!value) {
        PyErr_Format(PyExc_NameError, "A kernel needs the setting %s. Install icsreg again.", name);
        fail(call);
    }
    return value;
}

double constant(Call *call, const char *name) { return as_number(call, setting(call, name)); }

double as_number(Call *call, PyObject *object) {
    double value = PyFloat_AsDouble(object);
    require(call, value != -1 || !PyErr_Occurred());
    return value;
}

Size as_size(Call *call, PyObject *object) {
    Size value = PyNumber_AsSsize_t(object, PyExc_OverflowError);
    require(call, value >= 0);
    return value;
}

bool as_flag(Call *call, PyObject *object) {
    int value = PyObject_IsTrue(object);
    require(call, value >= 0);
    return value;
}

/* --- Arrays that come in --- */

static Py_buffer *hold_view(Call *call, PyObject *object, int flags) {
    require(call, call->held.views < MOST_HELD);
    Py_buffer *view = &call->views[call->held.views];
    require(call, PyObject_GetBuffer(object, view, flags) == 0);
    call->held.views++;
    return view;
}

/* An exporter may leave out parts of the layout that were asked for, as ctypes does the strides. */
static Py_buffer *view_of(Call *call, PyObject *object, int axes, int flags) {
    Py_buffer *view = hold_view(call, object, flags);
    require(call, view->ndim == axes && view->shape && view->strides && view->format);
    for (int axis = 0; axis < axes; axis++) require(call, view->shape[axis] <= LONGEST_AXIS);
    return view;
}

/* Whether the items are aligned, of this size, and of a type whose letter is among `formats`. */
static bool holds(const Py_buffer *view, const char *formats, Size size) {
    uintptr_t offsets = (uintptr_t)view->buf;
    for (int axis = 0; axis < view->ndim; axis++) offsets |= (uintptr_t)view->strides[axis];
    bool has_type = strlen(view->format) == 1 && strchr(formats, view->format[0]);
    return has_type && view->itemsize == size && offsets % size == 0;
}

static Array as_array(Call *call, PyObject *object, int axes, const Size *shape, int flags) {
    Py_buffer *view = view_of(call, object, axes, flags);
    bool is_mask = holds(view, "?", sizeof(bool));
    require(call, is_mask || holds(view, "d", sizeof(double)));
    Array array = {view->buf, {1, 1, 1}, object};
    Size strides[3] = {0};
    for (int axis = 0; axis < axes; axis++) {
        require(call, shape[axis] == ANY || shape[axis] == view->shape[axis]);
        array.shape[axis] = view->shape[axis];
        strides[axis] = view->strides[axis];
    }
    if (!is_mask && PyBuffer_IsContiguous(view, 'C')) return array;

    require(call, !(flags & PyBUF_WRITABLE));
    double *next = array.data = scratch(call, view->len / view->itemsize);
    for (Size i = 0; i < array.shape[0]; i++)
        for (Size j = 0; j < array.shape[1]; j++)
            for (Size k = 0; k < array.shape[2]; k++) {
                char *cell = (char *)view->buf + i * strides[0] + j * strides[1] + k * strides[2];
                *next++ = is_mask ? *cell != 0 : *(double *)cell;
            }
    return array;
}

Array as_vector(Call *call, PyObject *object, Size length) {
    return as_array(call, object, 1, &length, PyBUF_RECORDS_RO);
}

Array as_matrix(Call *call, PyObject *object, Size rows, Size columns) {
    return as_array(call, object, 2, (Size[]){rows, columns}, PyBUF_RECORDS_RO);
}

Array as_stack(Call *call, PyObject *object, Size count, Size rows, Size columns) {
    return as_array(call, object, 3, (Size[]){count, rows, columns}, PyBUF_RECORDS_RO);
}

Array as_writable_matrix(Call *call, PyObject *object, Size rows, Size columns) {
    return as_array(call, object, 2, (Size[]){rows, columns}, PyBUF_RECORDS);
}

Block as_block(Call *call, PyObject *object) {
    Py_buffer *view = view_of(call, object, 2, PyBUF_RECORDS_RO);
    require(call, view->len > 0 && holds(view, "d", sizeof(double)));
    Size unit = sizeof(double);
    return (Block){view->buf, view->shape[0], view->shape[1], view->strides[0] / unit,
                   view->strides[1] / unit};
}

const Size *as_positions(Call *call, PyObject *object, Size shape[2], Size limit) {
    Py_buffer *view = view_of(call, object, 2, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT);
    require(call, holds(view, "ilq", sizeof(Size)));
    memcpy(shape, view->shape, 2 * sizeof(Size));
    const Size *positions = view->buf;
    for (Size i = 0; i < shape[0] * shape[1]; i++)
        require(call, positions[i] >= 0 && positions[i] < limit);
    return positions;
}

/* --- Arrays that go out --- */

static Array new_array(Call *call, PyObject *shape, PyObject *type) {
    PyObject *array = shape ? PyObject_CallFunctionObjArgs(numpy_empty, shape, type, NULL) : NULL;
    Py_DecRef(shape);
    Py_buffer *view = hold_view(call, hold(call, array), PyBUF_CONTIG);
    Array result = {view->buf, {1, 1, 1}, array};
    memcpy(result.shape, view->shape, view->ndim * sizeof(Size));
    return result;
}

Array new_vector(Call *call, Size length) {
    return new_array(call, PyLong_FromSsize_t(length), NULL);
}

Array new_matrix(Call *call, Size rows, Size columns) {
    return new_array(call, Py_BuildValue("nn", rows, columns), NULL);
}

Array new_stack(Call *call, Size count, Size rows, Size columns) {
    return new_array(call, Py_BuildValue("nnn", count, rows, columns), NULL);
}

PyObject *new_mask(Call *call, Size rows, Size columns, bool **data) {
    Array array = new_array(call, Py_BuildValue("nn", rows, columns), (PyObject *)&PyBool_Type);
    *data = memset(array.data, 0, rows * columns);
    return array.object;
}

PyObject *new_positions(Call *call, Size length, Size **data) {
    /* From NumPy 2, the type int stands for intp. */
    Array array = new_array(call, PyLong_FromSsize_t(length), (PyObject *)&PyLong_Type);
    *data = (Size *)array.data;
    return array.object;
}
