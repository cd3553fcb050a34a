! Heat spreads along an insulated rod of length 1 m, cut into cells of width dx:
!
!     T(i)' = alpha (T(i-1) - 2 T(i) + T(i+1)) / dx^2      T = 300 K + 10 K cos(pi x) at the start
!
!     gfortran -O2 -frecursive -shared -fPIC tieline.f90 plugin.f90 -o libfortran-rod.so
!
! Calls come from several threads at once, which -frecursive makes safe.
module rod
  use tieline
  implicit none
  private
  public :: abi_version, descriptor

  type :: instance
    integer(c_size_t) :: cells
    real(c_double) :: diffusivity, width
    character(kind=c_char, len=400) :: layout
  end type

  character(kind=c_char, len=400), target :: description = &
    '{"name": "fortran-rod", "about": "Heat spreads along a rod", "parameters": [' // &
    '{"key": "cells", "kind": "integer", "about": "The number of cells", "at_least": 2},' // &
    '{"key": "diffusivity", "unit": "m2/s", "about": "The thermal diffusivity", "above": 0}]}' // &
    c_null_char

contains

  type(c_ptr) function describe() bind(c, name='')
    describe = c_loc(description)
  end function

  integer(c_int32_t) function create(values, count, handle, message) bind(c, name='')
    integer(c_size_t), value :: count
    type(c_ptr), intent(in) :: values(count)
    type(c_ptr), intent(out) :: handle
    type(tieline_message) :: message
    type(tieline_value), pointer :: cells, diffusivity
    type(instance), pointer :: self

    call c_f_pointer(values(1), cells)
    call c_f_pointer(values(2), diffusivity)
    allocate (self)
    self%cells = nint(cells%number, c_size_t)
    self%diffusivity = diffusivity%number
    self%width = 1 / cells%number
    write (self%layout, '(a, i0, a)') '{"blocks": ', self%cells, ', "stencil": 1,' // &
      '"differential": [{"name": "temperature", "unit": "K"}], "outputs": [' // &
      '{"name": "x", "unit": "m", "role": "coordinate"},' // &
      '{"name": "mean_temperature", "unit": "K", "role": "invariant"}]}' // c_null_char
    handle = c_loc(self)
    create = tieline_ok
  end function

  subroutine destroy(handle) bind(c, name='')
    type(c_ptr), value :: handle
    type(instance), pointer :: self
    call c_f_pointer(handle, self)
    deallocate (self)
  end subroutine

  type(c_ptr) function layout(handle) bind(c, name='')
    type(c_ptr), value :: handle
    type(instance), pointer :: self
    call c_f_pointer(handle, self)
    layout = c_loc(self%layout)
  end function

  integer(c_int32_t) function initial(handle, point, message) bind(c, name='')
    type(c_ptr), value :: handle
    type(tieline_point) :: point
    type(tieline_message) :: message
    type(instance), pointer :: self
    real(c_double), pointer :: temperature

    call c_f_pointer(handle, self)
    call c_f_pointer(point%x, temperature)
    temperature = 300 + 10 * cos(acos(-1d0) * (point%block + 0.5d0) * self%width)
    initial = tieline_ok
  end function

  integer(c_int32_t) function rates(handle, batch, message) bind(c, name='')
    type(c_ptr), value :: handle
    type(tieline_batch), intent(in) :: batch
    type(tieline_message) :: message
    type(instance), pointer :: self
    real(c_double), pointer :: temperature(:), out(:), stable_step
    integer(c_size_t) :: i

    call c_f_pointer(handle, self)
    call c_f_pointer(batch%values, temperature, [batch%lanes])
    call c_f_pointer(batch%out, out, [batch%end - batch%begin])
    call c_f_pointer(batch%stable_step, stable_step)
    ! A target lacks a neighbour among the lanes only at an end of the rod.
    do i = batch%begin + 1, batch%end
      out(i - batch%begin) = self%diffusivity / self%width**2 * &
        (temperature(max(i - 1, 1_c_size_t)) - 2 * temperature(i) + temperature(min(i + 1, batch%lanes)))
    end do
    stable_step = min(stable_step, self%width**2 / (2 * self%diffusivity))
    rates = tieline_ok
  end function

  integer(c_int32_t) function outputs(handle, batch, message) bind(c, name='')
    type(c_ptr), value :: handle
    type(tieline_batch), intent(in) :: batch
    type(tieline_message) :: message
    type(instance), pointer :: self
    real(c_double), pointer :: temperature(:), out(:, :)
    integer(c_size_t) :: i

    call c_f_pointer(handle, self)
    call c_f_pointer(batch%values, temperature, [batch%lanes])
    call c_f_pointer(batch%out, out, [batch%out_stride, 2_c_size_t])
    do i = batch%begin + 1, batch%end
      out(i - batch%begin, :) = [batch%first_block + i - 0.5d0, temperature(i)] * self%width
    end do
    outputs = tieline_ok
  end function

  integer(c_int32_t) function abi_version() bind(c, name='tieline_abi_version')
    abi_version = tieline_version
  end function

  type(c_ptr) function descriptor() bind(c, name='tieline_plugin_descriptor')
    type(tieline_model), target, save :: model
    type(c_ptr), target, save :: models(1)
    type(tieline_plugin), target, save :: plugin

    model = tieline_model(size=c_sizeof(model))
    model%describe = c_funloc(describe)
    model%create = c_funloc(create)
    model%destroy = c_funloc(destroy)
    model%layout = c_funloc(layout)
    model%initial = c_funloc(initial)
    model%rates = c_funloc(rates)
    model%outputs = c_funloc(outputs)
    models(1) = c_loc(model)
    plugin = tieline_plugin(size=c_sizeof(plugin), models=c_loc(models), model_count=1)
    descriptor = c_loc(plugin)
  end function
end module
