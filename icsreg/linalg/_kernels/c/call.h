/* One call from Python: its arguments, results and memory.
 *
 * A helper that cannot do its job does not return. It jumps back to `run_kernel`, which frees all
 * that the call holds, so a kernel reads as straight code. Helpers need the GIL, except `decline`,
 * `require` and `count_work`. */
#pragma once

#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include <float.h>
#include <math.h>
#include <setjmp.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__
#error "The kernels rely on NaN and infinity, so they cannot be compiled with fast math."
#endif

typedef Py_ssize_t Size;

enum { MOST_HELD = 48, ANY = -1 };

typedef struct {
    int views, objects, blocks;
} Holdings;

typedef struct {
    PyObject *settings; /* These are the keywords of `@kernel` on the NumPy twin. */
    PyObject *const *arguments;
    Size arguments_left;
    Holdings held;
    Py_buffer views[MOST_HELD];
    PyObject *objects[MOST_HELD];
    void *blocks[MOST_HELD];
    PyThreadState *thread; /* This is set while the GIL is released. */
    double work;           /* This counts multiplications since the last look for a signal. */
    jmp_buf exit;
} Call;

/* An array of doubles in C order. */
typedef struct {
    double *data;
    Size shape[3];
    PyObject *object;
} Array;

/* A matrix as it lies in memory, with its strides in doubles. */
typedef struct {
    const double *data;
    Size n, p, row_step, column_step;
} Block;

typedef struct {
    const char *name;
    PyObject *(*function)(Call *); /* It returns a reference that the call holds. */
} Kernel;

extern PyObject *numpy_empty;

PyObject *run_kernel(PyObject *capsule, PyObject *const *arguments, Size count);

/* Leave the work to the NumPy twin. */
_Noreturn void decline(Call *call);

static inline void require(Call *call, bool condition) {
    if (!condition) decline(call);
}

PyObject *argument(Call *call);
PyObject *hold(Call *call, PyObject *new_reference);
PyObject *attribute(Call *call, PyObject *object, const char *name);
double as_number(Call *call, PyObject *object);
Size as_size(Call *call, PyObject *object);
bool as_flag(Call *call, PyObject *object);

/* The value of one keyword of `@kernel`, as an object or as a number. */
PyObject *setting(Call *call, const char *name);
double constant(Call *call, const char *name);

/* Read an argument as an array. A length may be ANY. Truth values and other layouts are copied. */
Array as_vector(Call *call, PyObject *object, Size length);
Array as_matrix(Call *call, PyObject *object, Size rows, Size columns);
Array as_stack(Call *call, PyObject *object, Size count, Size rows, Size columns);
Array as_writable_matrix(Call *call, PyObject *object, Size rows, Size columns);
Block as_block(Call *call, PyObject *object);
const Size *as_positions(Call *call, PyObject *object, Size shape[2], Size limit);

Array new_vector(Call *call, Size length);
Array new_matrix(Call *call, Size rows, Size columns);
Array new_stack(Call *call, Size count, Size rows, Size columns);
PyObject *new_mask(Call *call, Size rows, Size columns, bool **data); /* It starts all false. */
PyObject *new_positions(Call *call, Size length, Size **data);

/* Return memory that is aligned for any vector, and not cleared. */
double *scratch(Call *call, Size doubles);

/* Free what the call has acquired since `call->held` was equal to `earlier`. */
void release_since(Call *call, Holdings earlier);

void release_gil(Call *call);
void acquire_gil(Call *call);

/* Long loops report here without the GIL, so that Ctrl-C can stop them. */
void count_work(Call *call, double multiplications);
