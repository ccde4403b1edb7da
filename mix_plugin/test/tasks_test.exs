defmodule TasksTest do
  use ExUnit.Case, async: true
  import Project

  setup_all do
    timeout = read(repo("test/protocols"), "accept/timeout.scr")
    %{dir: new([{"protocols/lookup.scr", lookup()}, {"protocols/timeout.scr", timeout}])}
  end

  test "each task prints what the command prints, and writes nothing", %{dir: dir} do
    for words <- [
          "check",
          "check --format json",
          "check --embed Client --protocol Lookup",
          "project -p lookup -r Client",
          "graph --protocol Timeout --global --format mermaid",
          "graph --protocol Timeout --role b",
          "explore --protocol Lookup --queue 2 --rounds 2 --states 1000 --memory 64"
        ] do
      args = String.split(words) ++ list(dir, "protocols/*.scr")
      {expected, 0} = System.cmd(repo("target/debug/mixed-choice"), args, cd: dir)
      assert ok(dir, "mixed_choice.#{words}") == expected
    end

    assert list(dir, "{src,lib}/**") == []
  end

  test "each task has help", %{dir: dir} do
    listed = ok(dir, "help")

    for task <- ~w(gen check run project graph explore sequence) do
      assert listed =~ ~r/^mix mixed_choice.#{task} +# \w/m
      assert ok(dir, "help mixed_choice.#{task}") =~ "mix mixed_choice.#{task}"
    end

    assert ok(dir, "help compile.mixed_choice") =~ ":callback_dir"
  end

  test "wrong arguments are refused with the cause", %{dir: dir} do
    for {words, cause} <- [
          {"gen extra", "Unexpected argument extra"},
          {"check --fromat json", "--fromat"},
          {"check --format dot", "--format is one of text, json, not dot"},
          {"check --embed B", "B cannot be embedded: it must have one peer"},
          {"project -p Gone", "The protocols are: Lookup, Timeout"},
          {"graph --global --role A", "--global or --role, not both"},
          {"explore --queue 0", "--queue takes a whole number from 1 up, not 0"},
          {"run --steps many", "--steps"},
          {"sequence gone.txt", "cannot read gone.txt"}
        ] do
      assert fails(dir, "mixed_choice.#{words}") =~ cause
    end
  end

  test "a bad protocol fails each task" do
    dir = new([{"protocols/bad.scr", "global protocol Bad(role A) {"}])

    for task <- ~w(gen check run) do
      assert fails(dir, "mixed_choice.#{task}") =~ "protocols/bad.scr:1:"
    end
  end

  test "run plays the project's callback modules" do
    dir = new([{"protocols/lookup.scr", lookup()}])
    [_, seed, run] = Regex.run(~r/--seed (\d+)\n(.*)/s, ok(dir, "mixed_choice.run"))
    assert run =~ ~r/\AClient -> Server : ask\n.*Client -> Server : (thanks|give_up)\n/s
    assert ok(dir, "mixed_choice.run --seed #{seed}") =~ "--seed #{seed}\n#{run}"
    assert ok(dir, "mixed_choice.run --steps 1") =~ ~r/\d\nClient -> Server : ask\n\z/
    write(dir, "run.txt", run)
    diagram = ok(dir, "mixed_choice.sequence run.txt")
    assert diagram =~ "sequenceDiagram"
    assert ok(dir, "mixed_choice.run --seed #{seed} --format mermaid") =~ diagram

    # Of several modules, only the one with the usual name will do.
    server = read(dir, "lib/shop/lookup/server.ex")
    broken = String.replace(server, "{:ok, %{}}", ~s[{:ok, Map.fetch!(Map.new(), :planted)}])
    write(dir, "lib/broken.ex", String.replace(broken, "Shop.Lookup.Server", "Broken"))
    ok(dir, "mixed_choice.run")
    edit(dir, "lib/shop/lookup/server.ex", "Shop.Lookup.Server", "Backend")
    assert fails(dir, "mixed_choice.run") =~ "Role server needs just one module with @behaviour"
    delete(dir, "lib/shop/lookup/server.ex")
    printed = ends(1, dir, "mixed_choice.run")
    assert printed =~ "(Mix) Server crashed: ** (KeyError) key :planted not found"
    assert printed =~ ~r"lib/broken.ex:\d+: Broken.init/1"
  end

  test "a role in no_callbacks gets no module, and a stand-in plays it in a run" do
    host = {"lib/host.ex", "defmodule Shop.Lookup.Server do\nend\n"}
    without = &[mixed_choice: [no_callbacks: &1]]
    dir = new([{"protocols/lookup.scr", lookup()}, host], without.(lookup: :server))
    printed = ok(dir, "mixed_choice.run")
    assert printed =~ "Client -> Server : ask"
    refute printed =~ "warning"
    assert list(dir, "lib/**/*.ex") == ["lib/host.ex", "lib/shop/lookup/client.ex"]

    write(dir, "mix.exs", mix_exs(:shop, without.(lookup: :server, lookup: :client)))
    delete(dir, "lib/shop")
    assert fails(dir, "mixed_choice.run") =~ "No role of lookup has a callback module"
  end
end
