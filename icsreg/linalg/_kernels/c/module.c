/* The extension. Its one attribute maps each set of instructions that this processor has, the
 * fastest first, to the kernels by name. */
#include "call.h"

extern const Kernel kernels_baseline[], kernels_avx2[], kernels_avx512[];

static PyMethodDef entry = {"kernel", (PyCFunction)(void (*)(void))run_kernel, METH_FASTCALL, NULL};

static bool add_set(PyObject *sets, const char *name, const Kernel *kernel) {
    PyObject *functions = PyDict_New();
    bool sound = functions && PyDict_SetItemString(sets, name, functions) == 0;
    for (; sound && kernel->name; kernel++) {
        PyObject *capsule = PyCapsule_New((void *)kernel, NULL, NULL);
        PyObject *function = capsule ? PyCFunction_NewEx(&entry, capsule, NULL) : NULL;
        sound = function && PyDict_SetItemString(functions, kernel->name, function) == 0;
        Py_DecRef(capsule);
        Py_DecRef(function);
    }
    Py_DecRef(functions);
    return sound;
}

static bool add_sets(PyObject *sets) {
#if defined(WITH_AVX) && defined(__x86_64__)
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                  __builtin_cpu_supports("avx512vl");
    if (avx2 && avx512 && !add_set(sets, "avx512", kernels_avx512)) return false;
    if (avx2 && !add_set(sets, "avx2", kernels_avx2)) return false;
#endif
    return add_set(sets, "baseline", kernels_baseline);
}

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_compiled", .m_size = -1};

__attribute__((visibility("default"))) PyObject *PyInit__compiled(void) {
    PyObject *numpy = PyImport_ImportModule("numpy");
    numpy_empty = numpy ? PyObject_GetAttrString(numpy, "empty") : NULL;
    Py_DecRef(numpy);
    PyObject *module = numpy_empty ? PyModule_Create(&definition) : NULL;
    PyObject *sets = module ? PyDict_New() : NULL;
    if (!sets || !add_sets(sets) || PyModule_AddObjectRef(module, "instruction_sets", sets)) {
        Py_DecRef(module);
        module = NULL;
    }
    Py_DecRef(sets);
    return module;
}
