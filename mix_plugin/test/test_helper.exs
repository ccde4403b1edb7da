# These tests run `mix` in real projects, with the packages that `make stage` lays out. Those tagged
# `cargo` build from a git URL instead, which takes minutes: MIXED_CHOICE_SKIP_CARGO=1 omits them.
exclude = if System.get_env("MIXED_CHOICE_SKIP_CARGO"), do: [:cargo], else: []
ExUnit.start(timeout: :timer.minutes(30), max_cases: System.schedulers(), exclude: exclude)

Project.prepare()
ExUnit.after_suite(fn _ -> File.rm_rf!(Project.top()) end)
