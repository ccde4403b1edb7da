defmodule CallbacksTest do
  use ExUnit.Case, async: true
  import Project

  @client "lib/shop/lookup/client.ex"
  @server "lib/shop/lookup/server.ex"

  @play """
  players =
    for module <- Application.spec(:shop, :modules),
        {:behaviour, [role_module]} <- module.module_info(:attributes),
        role_module != :gen_statem,
        do: {role_module.describe(), module}

  for {protocol, all} <- Enum.group_by(players, &elem(&1, 0).protocol) do
    roles = Map.new(all, fn {%{role: role}, module} -> {role, {module, []}} end)
    %{aborted: 0} = :mixed_choice.test(protocol, roles, %{runs: 5, steps: 50})
  end

  IO.puts("\#{length(players)} roles played")
  """

  test "every new module is formatted, compiles without a warning, and plays its role" do
    corpus = list(repo("test/protocols"), "{accept,names}/*.scr")
    dir = new(for file <- corpus, do: {"protocols/#{file}", read(repo("test/protocols"), file)})
    refute ok(dir, "compile --warnings-as-errors") =~ ~r/warning/i
    ok(dir, "format --check-formatted")
    roles = length(list(dir, "src/generated/*.erl"))
    assert roles > length(corpus)
    assert ok(dir, ["run", "-e", @play]) == "#{roles} roles played\n"
  end

  test "a new module follows the project's options and its formatter" do
    formatter = ~s([inputs: ["lib/**/*.ex"], line_length: 50]\n)
    files = [{"protocols/lookup.scr", lookup()}, {".formatter.exs", formatter}]
    dir = new(files, mixed_choice: [callback_dir: "lib/roles"])
    ok(dir, "mixed_choice.gen")
    assert read(dir, "lib/roles/shop/lookup/client.ex") =~ "def await_answer(\n"
    ok(dir, "format --check-formatted")
  end

  test "a new module is formatted even if the formatter needs the project's own code" do
    plugin = """
    defmodule Plugin do
      def features(_), do: [extensions: [".txt"]]
      def format(text, _), do: text
    end
    """

    formatter = {".formatter.exs", ~s([inputs: ["lib/**/*.ex"], plugins: [Plugin]]\n)}
    dir = new([{"protocols/lookup.scr", lookup()}, {"lib/plugin.ex", plugin}, formatter])
    ok(dir, "compile --warnings-as-errors")
    ok(dir, "format --check-formatted")
  end

  test "a module is written again only if none is left" do
    dir = new([{"protocols/lookup.scr", lookup()}])
    ok(dir, "compile")
    client = read(dir, @client) <> "# Mine.\n"
    write(dir, @client, client)
    server = read(dir, @server)
    delete(dir, @server)
    renamed = String.replace(server, "Shop.Lookup.Server", "Backend")
    declare = &String.replace(renamed, "@behaviour :gen_lookup_server", &1)

    for {file, text} <- [
          {"lib/elsewhere.ex", server},
          {"lib/nested.ex", "defmodule Outer do\n#{renamed}end\n"},
          {"lib/aliased.ex", declare.("alias :gen_lookup_server, as: Role\n@behaviour Role")},
          {"lib/attribute.ex", declare.("@role :gen_lookup_server\n@behaviour @role")},
          {"lib/half_edited.ex", renamed <> "(\xFF"},
          {"test/support/stand_in.exs", "defmodule S do @behaviour :gen_lookup_server end"},
          {"src/backend.erl", "-module(backend).\n-behaviour(gen_lookup_server).\n"}
        ] do
      write(dir, file, text)
      printed = ok(dir, "compile.mixed_choice")
      assert printed == "" or Path.extname(file) == ".erl", printed
      refute File.exists?(Path.join(dir, @server)), file
      delete(dir, file)
    end

    write(dir, "lib/remark.ex", "defmodule Remark do\n  # @behaviour :gen_lookup_server\nend\n")
    assert ok(dir, "compile") =~ "Wrote #{@server}, which is now yours to edit"
    assert {read(dir, @client), read(dir, @server)} == {client, server}
  end

  test "a module or a file that has the name is left alone" do
    mine = [{"lib/mine.ex", "defmodule Shop.Lookup.Client do\nend\n"}, {@server, "# Mine.\n"}]
    dir = new([{"protocols/lookup.scr", lookup()} | mine])
    assert {:ok, [module, file]} = diagnose(dir)
    assert module.message =~ ~r"^lib/mine.ex has the name.*`@behaviour :gen_lookup_client`"
    assert file.message =~ "#{@server} has the name of a callback module"
    assert Enum.map(list(dir, "lib/**/*.ex"), &{&1, read(dir, &1)}) == mine
  end

  test "after a change, doing what the build says gives modules that fit" do
    dir = new([{"protocols/lookup.scr", lookup()}])
    ok(dir, "compile")
    move(dir, @client, "lib/asker.ex")
    edit(dir, "lib/asker.ex", "Shop.Lookup.Client", "Asker")
    edit(dir, "protocols/lookup.scr", "answer(Found)", "answer(Found, Age)")
    edit(dir, "protocols/lookup.scr", "thanks()", "cheers()")
    delete(dir, @server)

    assert {:ok, [%{severity: :warning, position: {line, 1}} = drift]} = diagnose(dir)
    lines = String.split(read(dir, "lib/asker.ex"), "\n")
    at = fn text -> 1 + Enum.find_index(lines, &(&1 =~ text)) end
    assert {Path.basename(drift.file), line} == {"asker.ex", at.("def await_answer")}

    assert drift.message == """
           lib/asker.ex: Asker no longer matches its protocol.

           # Add to await_answer/3, above its first clause (line #{line}):
             def await_answer(:cast, {:server, :answer, _found, _age}, data) do
               {:next_state, :send_cheers, data}
             end

           # Add this state:
             # cheers() from Client to Server
             @impl true
             @spec send_cheers(:gen_statem.event_type(), term(), data()) ::
                     :gen_lookup_client.send_cheers_result(data())
             def send_cheers(:internal, :ready, data) do
               :gen_lookup_client.send_cheers(data)
             end

           # No longer used:
           #   line #{at.("{:server")}: await_answer(:cast, {:server, :answer, _found}, data)
           #   line #{at.("def send_thanks")}: send_thanks/3
           #   line #{at.("def purged")}: purged({:server, :answer, _found}, data)
           """

    # Nothing has changed since, and the warning still stands.
    assert fails(dir, "compile --warnings-as-errors") =~ drift.message

    [_, clause, state, _] = String.split(drift.message, ~r/^# (Add|No longer).*\n/m)
    write(dir, "lib/asker.ex", lines |> List.insert_at(line - 1, clause) |> Enum.join("\n"))
    edit(dir, "lib/asker.ex", ~r/  def await_answer\(:cast, [^\n]*_found}.*?\n  end\n/s, "")
    edit(dir, "lib/asker.ex", ~r/  # thanks.*?\n  end\n/s, state)
    edit(dir, "lib/asker.ex", ~r/  def purged\({.*\n/, "")
    refute ok(dir, "compile --warnings-as-errors") =~ "warning"
    assert ok(dir, ["run", "-e", @play]) == "2 roles played\n"
  end

  test "clauses are read as Elixir reads them" do
    m = "def await_m_or_N(:cast, {:a, :m, _}, d), do: d\n"
    n = "def await_m_or_N(:cast, {:a, :N}, d), do: d\n"
    lacks_n = "def await_m_or_N(:cast, {:a, :N}, data) do"

    cases = [
      {m <> n, nil},
      {"def await_m_or_N(_, _, d), do: d", nil},
      {"def await_m_or_N(type, message, d) when type == :cast when d > 1, do: message", nil},
      {"def await_m_or_N(type, event, data)\n" <> m <> n, nil},
      {m <> ~s|def await_m_or_N(:cast, whole = {@peer, :"N" = _}, %{k: [_]}), do: whole|, nil},
      {m <> "for l <- [:N], do: def(await_m_or_N(:cast, {:a, unquote(l)}, d), do: d)", nil},
      {"use States", nil},
      {"defdelegate await_m_or_N(type, event, data), to: States", nil},
      {m <> n <> "def send_mail(to, subject, body), do: {to, subject, body}", nil},
      {m <> n <> "defmodule Inner do\ndef await_old(:cast, {:a, :old}, d), do: d\nend", nil},
      {m <> "# " <> n <> ~s(@doc """\n#{n}"""), lacks_n},
      {m <> "defmodule Inner do\n#{n}end", lacks_n},
      {m <> ~s[def await_m_or_N(:cast, {:a, "N"}, d), do: d], lacks_n},
      {m <> "def await_m_or_N(:cast, {:a, N}, d), do: d", lacks_n},
      {m <> "def await_m_or_N(:info, _, d), do: d", lacks_n},
      {"", "await_m_or_N_result(term())"},
      {m <> n <> "def purged({:a, :m}, d), do: d", "line 5: purged({:a, :m}, d)"},
      {m <> "def await_m_or_N(:cast, _, d) do\nif d, do: {:next_state, :old, d}\nend",
       "line 5: from :old to :done"}
    ]

    cases = for {{body, said}, at} <- Enum.with_index(cases), do: {"lib/m#{at}.ex", body, said}
    module = &"defmodule M do\n@behaviour :gen_p_b\n#{&1}\nend\n"
    choice = "choice at A { m(X) from A to B; } or { N() from A to B; }"
    protocol = {"protocols/p.scr", "global protocol P(role A, role B) { #{choice} }"}
    dir = new([protocol | for({file, body, _} <- cases, do: {file, module.(body)})])
    warnings = String.split(ok(dir, "mixed_choice.gen"), "warning: ")

    for {file, body, said} <- cases do
      warning = Enum.find(warnings, &String.starts_with?(&1, file))
      assert if(said, do: "#{warning}" =~ said, else: warning == nil), "#{body}\n#{warning}"
    end
  end
end
