# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: binding=False, always_allow_keywords=False
"""Calls a navigator's C functions by address. `fsw.api` checks the arguments; this only guards memory."""

from cpython.buffer cimport PyBUF_SIMPLE, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memmove
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

cimport libfsw

include "addresses.pxi"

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

    cdef dict addresses, statuses
    cdef object input_dtype, record_type
    cdef Step step_function
    cdef Bytes state, input, output
    cdef Py_ssize_t config_bytes
    cdef bint is_running

    def __init__(self, dict addresses, state, input, output, Py_ssize_t config_bytes, dict statuses):
        self.addresses, self.config_bytes, self.statuses = addresses, config_bytes, statuses
        self.input_dtype, self.record_type = input.dtype, input.dtype.type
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

    cdef int set_input(self, record) except -1:
        cdef Py_buffer view  # not a Bytes, which takes as long to make as the copy does
        PyObject_GetBuffer(record, &view, PyBUF_SIMPLE)
        try:
            if view.len != self.input.view.len:
                raise ValueError(f"the record has {view.len} bytes and needs {self.input.view.len}")
            memmove(self.input.view.buf, view.buf, view.len)
        finally:
            PyBuffer_Release(&view)
        return 0

    def step(self, record, navigator):
        """All of `Navigator.step`, which has no time for Python. The navigator is asked only about what is unusual."""
        if record is not None:
            is_ready = type(record) is self.record_type and record.dtype is self.input_dtype
            self.set_input(record if is_ready else navigator._checked(record, 0))
        cdef int32_t status = self.step_function(self.idle_state(), self.input.view.buf, self.output.view.buf)
        if status < 0:
            raise navigator._refusal(status)
        return self.statuses[status]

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


cdef struct Member:
    Step step
    void *state
    char *inputs
    char *output


def run_in_lock_step(
    list instances, list inputs, outputs, Py_ssize_t cycles, size_t outbox, size_t inbox, size_t message_bytes
):
    """Step instances of one navigator through their inputs without the GIL, filling [cycles, instances] outputs.

    Before each cycle, the bytes at `outbox` in the others' own outputs are listed at `inbox` in each one's input.
    """
    cdef Instance one = instances[0]
    cdef size_t input_bytes = one.input.view.len, output_bytes = one.output.view.len
    cdef Py_ssize_t _cycle, k, other, count = len(instances)
    cdef Bytes sink = Bytes(outputs, cycles * count * output_bytes, True)
    cdef char *row = <char *>sink.view.buf
    cdef char *slot
    cdef Member *member
    sources = [Bytes(inputs[k], cycles * input_bytes, True) for k in range(count)]
    if outbox + message_bytes > output_bytes or inbox + (count - 1) * message_bytes > input_bytes:
        raise ValueError("the messages do not fit the input and the output")
    for one in instances:
        one.idle_state()
        if <size_t>one.input.view.len != input_bytes or <size_t>one.output.view.len != output_bytes:
            raise ValueError("the instances are of different navigators")
    cdef Member *members = <Member *>calloc(count, sizeof(Member))
    if members == NULL:
        raise MemoryError
    for k, one in enumerate(instances):
        one.is_running = True
        members[k].step, members[k].state = one.step_function, one.state.view.buf
        members[k].inputs, members[k].output = <char *>(<Bytes>sources[k]).view.buf, <char *>one.output.view.buf
    with nogil:
        for _cycle in range(cycles):
            for k in range(count):
                slot = members[k].inputs + inbox
                for other in range(count):
                    if other != k:
                        memmove(slot, members[other].output + outbox, message_bytes)
                        slot += message_bytes
            for k in range(count):
                member = &members[k]
                while member.step(member.state, member.inputs, member.output) == libfsw.FSW_STATUS_CATCHING_UP:
                    pass
                memmove(row, member.output, output_bytes)
                member.inputs += input_bytes
                row += output_bytes
    free(members)
    for one in instances:
        one.is_running = False
