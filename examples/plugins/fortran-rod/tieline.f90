! The structs of tieline.h, version 1, for a model in Fortran. The header documents each field.
module tieline
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int32_t), parameter :: tieline_version = 1
  integer(c_int32_t), parameter :: tieline_ok = 0, tieline_retry = 1, tieline_fatal = 2, tieline_stop = 3

  type, bind(c) :: tieline_message
    integer(c_size_t) :: size
    integer(c_int64_t) :: block
    character(kind=c_char) :: key(128), text(1024)
  end type

  type, bind(c) :: tieline_value
    integer(c_size_t) :: size
    integer(c_int32_t) :: present
    real(c_double) :: number
    type(c_ptr) :: text, list
    integer(c_size_t) :: length
    type(c_ptr) :: fluid
  end type

  type, bind(c) :: tieline_point
    integer(c_size_t) :: size
    real(c_double) :: time
    integer(c_size_t) :: block
    integer(c_int32_t) :: mode
    type(c_ptr) :: x, z
  end type

  type, bind(c) :: tieline_batch
    integer(c_size_t) :: size
    integer(c_int32_t) :: order
    type(c_ptr) :: time
    integer(c_size_t) :: first_block, lanes, begin, end
    type(c_ptr) :: modes, values
    integer(c_size_t) :: stride
    type(c_ptr) :: out
    integer(c_size_t) :: out_stride
    type(c_ptr) :: workspace, jacobian, supply, stable_step
  end type

  type, bind(c) :: tieline_model
    integer(c_size_t) :: size = 0
    integer(c_int32_t) :: order = 0
    type(c_funptr) :: describe = c_null_funptr, create = c_null_funptr, destroy = c_null_funptr
    type(c_funptr) :: layout = c_null_funptr, rates = c_null_funptr, constraints = c_null_funptr
    type(c_funptr) :: linearize = c_null_funptr, outputs = c_null_funptr, initial = c_null_funptr
    type(c_funptr) :: guess = c_null_funptr, transition = c_null_funptr, tables = c_null_funptr
  end type

  type, bind(c) :: tieline_plugin
    integer(c_size_t) :: size = 0
    type(c_ptr) :: models = c_null_ptr
    integer(c_size_t) :: model_count = 0
    type(c_ptr) :: fluids = c_null_ptr
    integer(c_size_t) :: fluid_count = 0
    type(c_ptr) :: build = c_null_ptr
  end type
end module
