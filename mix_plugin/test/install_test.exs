defmodule InstallTest do
  use ExUnit.Case, async: true
  import Project

  # The first release of mixed_choice had no Mix package, and its manual gave this.
  @glue File.read!(Path.join(__DIR__, "support/first_mix_exs.txt"))

  @play """
  {:ok, _} = Application.ensure_all_started(:mixed_choice)
  roles = %{client: {Lookup.Client, []}, server: {Lookup.Server, []}}
  {:ok, session} = :mixed_choice.start(:lookup, roles)
  {:ok, _} = :mixed_choice.await(session, 60_000)
  IO.puts("played")
  """

  setup_all do
    %{url: commit(repo("."), :checkout), no_cargo: [{"PATH", path_without("cargo")}]}
  end

  # One project takes both, so that the runtime is built once.
  @tag :cargo
  test "from git, with the manual's mix.exs and with the first release's", context do
    dir = new_lookup(String.replace(Manual.mix_exs(), "URL", context.url))
    ok(dir, "deps.get")
    assert fails(dir, "deps.compile mixed_choice_mix", context.no_cargo) =~ "cargo is not on"
    assert ok(dir, "compile --warnings-as-errors") =~ "building the compiler NIF"

    # Without cargo, nothing can be built twice.
    ok(dir, "mixed_choice.run", context.no_cargo)
    ok(dir, "release", context.no_cargo)
    release = Path.join(dir, "_build/dev/rel/lookup")
    assert list(release, "lib/**/*.so") == ["lib/mixed_choice-0.1.0/priv/mixed_choice_nif.so"]
    assert {"played\n", 0} = System.cmd(Path.join(release, "bin/lookup"), ["eval", @play])

    ok(dir, "clean")
    write(dir, "mix.exs", String.replace(@glue, "URL", context.url))
    ok(dir, "deps.clean --unused --unlock")
    assert ok(dir, ["run", "-e", @play]) =~ ~r"wrote src/generated/gen_lookup_client.erl.*played"s
  end

  test "from the packages, with the manual's commands and no cargo", context do
    [commands] = for ["sh", text] <- Manual.blocks(), text =~ ".tar.gz", do: text
    [deps] = for ["elixir", text] <- Manual.blocks(), text =~ "vendor", do: text
    dir = new_lookup(String.replace(Manual.mix_exs(), ~r/deps: \[.*?\n +\]/s, deps))

    {_, 0} = System.cmd(repo("scripts/package"), [repo("_build/stage"), "packages"], cd: dir)
    {"", 0} = System.cmd("sh", ["-ec", String.replace(commands, "/path/to/", "")], cd: dir)
    assert list(dir, "vendor/*") == ["vendor/mixed_choice", "vendor/mixed_choice_mix"]
    assert ok(dir, ["run", "-e", @play], context.no_cargo) =~ "played"
  end

  defp new_lookup(mix_exs) do
    parent = scratch()
    ok(parent, "new lookup --sup")

    create(Path.join(parent, "lookup"), [{"mix.exs", mix_exs}, {"protocols/lookup.scr", lookup()}])
  end

  # A folder with every command but one.
  defp path_without(command) do
    bin = scratch()

    for dir <- String.split(System.get_env("PATH"), ":"), name <- list(dir, "*") -- [command] do
      File.ln_s(Path.join(dir, name), Path.join(bin, name))
    end

    bin
  end
end
