defmodule CompilerTest do
  use ExUnit.Case, async: true
  import Project

  @ebin "_build/dev/lib/shop/ebin"
  @manifest "_build/dev/lib/shop/.mix/compile.mixed_choice"
  @roles ["src/generated/gen_lookup_client.erl", "src/generated/gen_lookup_server.erl"]

  test "generates, rests, mends and cleans up" do
    dir = new([{"protocols/deep/lookup.scr", lookup()}, {"protocols/.#lock.scr", "rubbish"}])
    assert ok(dir, "compile --warnings-as-errors") =~ "Wrote src/generated/gen_lookup_client.erl"
    assert list(dir, "src/**/*.erl") == @roles
    callbacks = ["lib/shop/lookup/client.ex", "lib/shop/lookup/server.ex"]
    assert list(dir, "lib/**/*.ex") == callbacks

    # The manifest is written whenever the protocols are checked.
    assert ok(dir, "compile") == ""
    for file <- [@manifest | @roles], do: File.touch!(Path.join(dir, file), 1_000_000)
    assert diagnose(dir) == {:noop, []}
    assert Enum.map([@manifest | @roles], &mtime(dir, &1)) == [1_000_000, 1_000_000, 1_000_000]
    ok(dir, "compile.mixed_choice --force")
    assert mtime(dir, @manifest) > 1_000_000 and mtime(dir, hd(@roles)) == 1_000_000

    texts = Enum.map(@roles, &read(dir, &1))
    delete(dir, hd(@roles))
    edit(dir, List.last(@roles), "-behaviour(", "-rubbish(")
    ok(dir, "compile")
    assert Enum.map(@roles, &read(dir, &1)) == texts

    ok(dir, "clean")
    refute File.exists?(Path.join(dir, "src"))
    assert list(dir, "lib/**/*.ex") == callbacks
  end

  test "a protocol that goes takes its role modules along, and nothing of the user's" do
    mine = [{"src/generated/mine.erl", "-module(mine).\n"}]
    dir = new([{"protocols/lookup.scr", lookup()} | mine])
    ok(dir, "compile")
    delete(dir, "protocols")
    assert ok(dir, "compile") =~ "client.ex plays a role that no protocol has any more"
    assert list(dir, "#{@ebin}/gen_*") == []
    ok(dir, "clean")
    assert list(dir, "src/**/*.erl") == ["src/generated/mine.erl"]
  end

  test "an error is a diagnostic with its place, and changes nothing until it is mended" do
    bad = "global protocol Bad(role A, role B) {\n  /* é */ m() from A to C;\n}\n"
    dir = new([{"protocols/bad.scr", bad}, {"protocols/lookup.scr", lookup()}])
    assert {:error, [error]} = diagnose(dir)
    assert %{severity: :error, position: {2, 25}, message: "name: " <> _} = error
    assert Path.type(error.file) == :absolute and File.read!(error.file) == bad

    assert fails(dir, "compile") =~ ~r"error\[name\].*protocols/bad.scr:2:25"s
    assert list(dir, "{src,lib}/**") == []
    edit(dir, "protocols/bad.scr", "to C", "to B")
    assert diagnose(dir) == {:ok, []}
  end

  test "an edit is compiled even in the second of the last build" do
    dir = new([{"protocols/lookup.scr", lookup()}], mixed_choice: [callback_dir: :none])
    ok(dir, "compile")
    for beam <- list(dir, "#{@ebin}/*.beam"), do: File.touch!(Path.join(dir, beam), 4_000_000_000)
    edit(dir, "protocols/lookup.scr", "thanks", "cheers")
    ok(dir, "compile")
    assert read(dir, "#{@ebin}/gen_lookup_client.beam") =~ "send_cheers"
    assert list(dir, "lib/**") == []
  end

  test "an edit to an import is noticed, wherever that lies" do
    user = """
    module protocols.User;
    import Near;
    import beside.Far;
    global protocol User(role A, role B) { do Near.Step(A, B); do beside.Far.Step(A, B); }
    """

    step = &"module #{&1};\naux global protocol Step(role A, role B) { #{&2}() from A to B; }\n"

    imports = [
      {"more/Near.scr", step.("Near", "near")},
      {"beside/Far.scr", step.("beside.Far", "far")}
    ]

    options = [import_path: ["more"], role_dir: "src/roles", callback_dir: :none]
    dir = new([{"protocols/User.scr", user} | imports], mixed_choice: options)
    ok(dir, "compile")
    ok(dir, "compile")

    for {file, label} <- [{"more/Near.scr", "near"}, {"beside/Far.scr", "far"}] do
      edit(dir, file, "#{label}()", "#{label}_again()")
      ok(dir, "compile")
      assert read(dir, "src/roles/gen_user_a.erl") =~ "send_#{label}_again"
    end
  end

  test "a wrong mix.exs is refused with the cause" do
    dir = new([{"protocols/lookup.scr", lookup()}])

    for {keys, cause} <- [
          {[mixed_choice: %{}], "they must be a keyword list, got: %{}"},
          {[mixed_choice: [out: "x"]], "and come once, got: :out"},
          {[mixed_choice: [no_callbacks: [:server]]],
           "{protocol, role}, as atoms, got: [:server]"},
          {[mixed_choice: [no_callbacks: [lookup: :sever]]],
           "{:lookup, :sever}, which is no role. It may name: [{:lookup, :client}, "},
          {[mixed_choice: [role_dir: "src/../x"]],
           ":role_dir must be a folder within :erlc_paths"},
          {[mixed_choice: [callback_dir: 1]], "within :elixirc_paths, got: 1"},
          {[mixed_choice: [import_path: ["gone"]]], ~s(and {:app, name}, got: "gone")},
          {[mixed_choice: [import_path: [{:app, :gone}]]], "must be a dependency, got: :gone"},
          {[compilers: Mix.compilers() ++ [:mixed_choice]], "must come before :erlang"}
        ] do
      write(dir, "mix.exs", mix_exs(:shop, keys))
      assert fails(dir, "compile") =~ cause
    end

    assert list(dir, "{src,lib}/**") == []
  end

  defp mtime(dir, file), do: File.stat!(Path.join(dir, file), time: :posix).mtime
end
