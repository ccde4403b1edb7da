defmodule LayoutsTest do
  use ExUnit.Case, async: true
  import Project

  @play """
  roles = %{client: {Billing.Lookup.Client, []}, server: {Billing.Lookup.Server, []}}
  {:ok, session} = :mixed_choice.start(:lookup, roles)
  {:ok, _} = :mixed_choice.await(session, 60_000)
  IO.puts("played")
  """

  @step "module Steps;\naux global protocol Pay(role A, role B) { pay() from A to B; }\n"
  @order "import Steps;\nglobal protocol Order(role A, role B) { do Steps.Pay(A, B); }\n"
  @billing [{"protocols/lookup.scr", lookup()}, {"protocols/Steps.scr", @step}]
  @imports [mixed_choice: [import_path: [{:app, :billing}]]]

  test "an umbrella" do
    shared = [build_path: "../../_build", deps_path: "../../deps", lockfile: "../../mix.lock"]
    shop = [deps: [{:billing, in_umbrella: true} | deps()]] ++ @imports

    dir =
      new([
        {"mix.exs",
         mix_exs(:top, app: nil, apps_path: "apps", deps: [], compilers: Mix.compilers())},
        {"apps/billing/mix.exs", mix_exs(:billing, shared)},
        {"apps/shop/mix.exs", mix_exs(:shop, shop ++ shared)},
        {"apps/shop/protocols/order.scr", @order},
        {"apps/empty/mix.exs", mix_exs(:empty, shared)},
        {"apps/plain/mix.exs", mix_exs(:plain, [deps: [], compilers: Mix.compilers()] ++ shared)},
        {"apps/plain/protocols/other.scr", "not ours"}
      ])

    create(Path.join(dir, "apps/billing"), @billing)
    ok(dir, "compile --warnings-as-errors")
    assert list(dir, "apps/shop/{src,lib}/*/**/*.*") |> length() == 4
    assert ok(dir, ["run", "-e", @play]) =~ "played"

    assert ok(dir, "mixed_choice.check") =~ "apps/shop/protocols/order.scr: ok (Order)"
    assert ok(dir, "mixed_choice.run -p order") =~ "A -> B : pay"
    assert ok(Path.join(dir, "apps/shop"), "mixed_choice.run") =~ "A -> B : pay"

    move(dir, "apps/billing/lib/billing/lookup/client.ex", "apps/shop/lib/client.ex")
    edit(dir, "apps/billing/protocols/Steps.scr", "pay()", "pay(Sum)")
    assert ok(dir, "mixed_choice.gen") =~ "def await_pay(:cast, {:a, :pay, _sum}, data)"
    assert list(dir, "apps/billing/lib/**/*.ex") == ["apps/billing/lib/billing/lookup/server.ex"]

    edit(dir, "apps/shop/protocols/order.scr", "(A, B);", "(A, C);")
    assert fails(dir, "compile") =~ "error[name]"
    # Mix 1.20 returns :ok for an umbrella, whichever compiler has failed.
    assert {_, [%{severity: :error, file: file, position: {2, _}}]} = diagnose(dir)
    assert String.ends_with?(file, "/apps/shop/protocols/order.scr") and File.exists?(file)
    ok(dir, "clean")
    assert list(dir, "apps/*/src") == []
  end

  test "a library in a project that knows nothing of the compiler, and in a release" do
    library = new([{"mix.exs", mix_exs(:billing)} | @billing])
    ok(library, "mixed_choice.gen")
    write(library, "protocols/unplayed.scr", "global protocol Unplayed(role A, role B) { }")
    write(library, ".gitignore", "/_build/\n/deps/\n/src/generated/\n")
    billing = {:billing, git: commit(library, :billing), branch: "main"}

    release = [shop: [include_erts: false]]
    dir = new([], deps: [billing], compilers: Mix.compilers(), releases: release)
    ok(dir, "deps.get")
    refute ok(dir, "release") =~ "warning"
    assert "_build/dev/lib/billing/ebin/gen_unplayed_a.beam" in list(dir, "_build/**/*.beam")
    assert list(dir, "deps/billing/lib/*/*") == ["deps/billing/lib/billing/lookup"]

    shipped = scratch()
    File.rename!(Path.join(dir, "_build/dev/rel/shop"), shipped)
    assert list(shipped, "lib/mixed_choice*") == ["lib/mixed_choice-0.1.0"]
    assert list(shipped, "lib/**/*.so") == ["lib/mixed_choice-0.1.0/priv/mixed_choice_nif.so"]

    assert System.cmd(Path.join(shipped, "bin/shop"), ["eval", @play], env: env()) ==
             {"played\n", 0}

    # With the compiler, it can import the library's protocols.
    create(dir, [
      {"protocols/order.scr", @order},
      {"mix.exs", mix_exs(:shop, [deps: [billing]] ++ @imports)}
    ])

    assert ok(dir, "mixed_choice.run") =~ "A -> B : pay"
  end
end
