; The functions of ccc.h, round the compiled `step_at`. object.py fills in the names after a dollar.
; A ccc_state is its mode in eight bytes, and then a `State`.

@shadow_params = internal constant $shadow_params, align 8
@actuating_params = internal constant $actuating_params, align 8
@shutdown_frame = internal constant $shutdown_frame, align 8
@release = internal constant $release
@config = internal constant $config

define ptr @ccc_release() nounwind {
  ret ptr @release
}

define ptr @ccc_config() nounwind {
  ret ptr @config
}

define i32 @ccc_interface() nounwind {
  ret i32 $interface
}

define $size_t @ccc_state_size() nounwind {
  ret $size_t $state_bytes
}

define void @ccc_init(ptr %state, i32 %mode) nounwind {
  call ptr @memset(ptr %state, i32 0, $size_t $state_bytes)
  store i32 %mode, ptr %state
  ret void
}

define i32 @ccc_step(ptr %state, ptr %in, i32 %count, i64 %now_ns, ptr %out) nounwind {
  %given = call i32 @tick(ptr %state, ptr %in, i32 %count, i64 %now_ns, ptr %out)
  ret i32 %given
}

define i32 @ccc_shutdown(ptr %state, i64 %now_ns, ptr %out) nounwind {
  %given = call i32 @tick(ptr %state, ptr @shutdown_frame, i32 1, i64 %now_ns, ptr %out)
  ret i32 %given
}

define internal i32 @tick(ptr %state, ptr %in, i32 %count, i64 %now_ns, ptr %out) nounwind {
  ; Numba's functions take a place for their result, and one for an exception, which is never used.
  %result = alloca i64
  %exception = alloca i64
  %mode = load i32, ptr %state
  %actuates = icmp eq i32 %mode, $actuate
  %params = select i1 %actuates, ptr @actuating_params, ptr @shadow_params
  %record = getelementptr i8, ptr %state, i32 $mode_bytes
  %record_at = ptrtoint ptr %record to i64
  %params_at = ptrtoint ptr %params to i64
  %in_at = ptrtoint ptr %in to i64
  %out_at = ptrtoint ptr %out to i64
  %has_frames = icmp sgt i32 %count, 0
  %taken = select i1 %has_frames, i32 %count, i32 0
  %length = zext i32 %taken to i64
  call i32 @$step_at(ptr %result, ptr %exception, i64 %record_at, i64 %params_at, i64 %in_at, i64 %out_at, i64 %length, i64 %now_ns)
  %wide = load i64, ptr %result
  %given = trunc i64 %wide to i32
  ret i32 %given
}

; The code generator calls this where it clears memory. With one of its own, the object needs no libc.
define internal ptr @memset(ptr %start, i32 %value, $size_t %length) nounwind noinline {
entry:
  %byte = trunc i32 %value to i8
  br label %test
test:
  %done = phi $size_t [ 0, %entry ], [ %next, %fill ]
  %more = icmp ult $size_t %done, %length
  br i1 %more, label %fill, label %end
fill:
  %place = getelementptr i8, ptr %start, $size_t %done
  store volatile i8 %byte, ptr %place
  %next = add $size_t %done, 1
  br label %test
end:
  ret ptr %start
}
