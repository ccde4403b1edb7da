# These tests run `mix` in real projects, with the packages that `make stage` lays out. Those tagged
# `cargo` build from a git URL instead, which takes minutes: `mix test --exclude cargo` omits them.
ExUnit.start(timeout: :timer.minutes(30), max_cases: System.schedulers())

Project.prepare()
ExUnit.after_suite(fn _ -> File.rm_rf!(Project.top()) end)
