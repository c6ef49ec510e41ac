# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: binding=False, always_allow_keywords=False
"""Calls a navigator's C functions by address. `fsw.api` checks the arguments; this only guards memory."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memmove
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

cimport libfsw

include "addresses.pxi"
include "hatanaka.pyx"

ctypedef int32_t (*Defaults)(void *, int32_t) noexcept nogil
ctypedef int32_t (*Init)(void *, const void *) noexcept nogil
ctypedef int32_t (*Step)(void *, const void *, void *) noexcept nogil
ctypedef int32_t (*Predict)(void *, int64_t, void *) noexcept nogil
ctypedef int32_t (*Save)(const void *, uint8_t *, uint32_t, uint32_t *) noexcept nogil
ctypedef int32_t (*Restore)(void *, const uint8_t *, uint32_t) noexcept nogil


cdef class Bytes:
    """Holds an object's contiguous memory, of at least some size."""

    cdef Py_buffer view

    def __cinit__(self, owner, Py_ssize_t least, bint writable):
        PyObject_GetBuffer(owner, &self.view, PyBUF_WRITABLE if writable else PyBUF_SIMPLE)
        if self.view.len < least:
            raise ValueError(f"the buffer has {self.view.len} bytes and needs {least}")

    def __dealloc__(self):
        PyBuffer_Release(&self.view)


cdef inline int64_t now_ns() noexcept nogil:
    cdef timespec time
    clock_gettime(CLOCK_MONOTONIC, &time)
    return time.tv_sec * <int64_t>1000000000 + time.tv_nsec


cdef class Instance:
    """One state, with an input and an output of its own, so that a step passes no arguments."""

    cdef dict addresses
    cdef Step step_function
    cdef Bytes state, input, output
    cdef Py_ssize_t config_bytes
    cdef bint is_running

    def __init__(self, dict addresses, state, input, output, Py_ssize_t config_bytes):
        self.addresses, self.config_bytes = addresses, config_bytes
        self.step_function = <Step><size_t>addresses["step"]
        self.state, self.input, self.output = Bytes(state, 1, True), Bytes(input, 1, True), Bytes(output, 1, True)

    cdef void *idle_state(self) except NULL:
        if self.is_running:
            raise RuntimeError("another thread is running this navigator; give each thread its own")
        return self.state.view.buf

    def defaults(self, config, int32_t preset):
        cdef Bytes memory = Bytes(config, self.config_bytes, True)
        return (<Defaults><size_t>self.addresses["defaults"])(memory.view.buf, preset)

    def init(self, config):
        cdef Bytes memory = Bytes(config, self.config_bytes, False)
        return (<Init><size_t>self.addresses["init"])(self.idle_state(), memory.view.buf)

    def set_input(self, record):
        cdef Py_buffer view  # not a Bytes, which takes as long to make as the copy does
        PyObject_GetBuffer(record, &view, PyBUF_SIMPLE)
        try:
            if view.len != self.input.view.len:
                raise ValueError(f"the record has {view.len} bytes and needs {self.input.view.len}")
            memmove(self.input.view.buf, view.buf, view.len)
        finally:
            PyBuffer_Release(&view)

    def step(self):
        return self.step_function(self.idle_state(), self.input.view.buf, self.output.view.buf)

    def predict(self, int64_t time_ns, output):
        cdef Bytes memory = Bytes(output, self.output.view.len, True)
        return (<Predict><size_t>self.addresses["predict"])(self.idle_state(), time_ns, memory.view.buf)

    def save(self, uint32_t most_bytes):
        cdef uint32_t length = 0
        cdef bytearray buffer = bytearray(most_bytes)
        status = (<Save><size_t>self.addresses["save"])(self.idle_state(), buffer, most_bytes, &length)
        return status, bytes(buffer[:length])

    def restore(self, bytes checkpoint):
        return (<Restore><size_t>self.addresses["restore"])(self.idle_state(), checkpoint, len(checkpoint))

    def run(self, Py_ssize_t count, inputs, outputs, int64_t[::1] cycle_ns):
        """Step through arrays without the GIL. `cycle_ns`, unless None, gets the time that each epoch took."""
        cdef Py_ssize_t k, input_bytes = self.input.view.len, output_bytes = self.output.view.len
        cdef Bytes source = Bytes(inputs, count * input_bytes, False)
        cdef Bytes sink = Bytes(outputs, count * output_bytes, True)
        cdef char *input = <char *>source.view.buf
        cdef char *output = <char *>sink.view.buf
        cdef void *state = self.idle_state()
        cdef bint is_timed = cycle_ns is not None
        cdef int64_t start_ns = 0
        if is_timed and cycle_ns.shape[0] < count:
            raise ValueError("cycle_ns is shorter than the inputs")
        self.is_running = True
        with nogil:
            for k in range(count):
                if is_timed:
                    start_ns = now_ns()
                while self.step_function(state, input, output) == libfsw.FSW_STATUS_CATCHING_UP:
                    pass
                if is_timed:
                    cycle_ns[k] = now_ns() - start_ns
                input += input_bytes
                output += output_bytes
        self.is_running = False
