defmodule ManualTest do
  # Follows docs/elixir.md from `mix new`, block by block.
  #
  # A block whose first line is a comment with a path is that file, and a `diff` block edits one.
  # A `console` block is run, and must print the lines that it shows, where `...` stands for any.
  # Other blocks are for reference.
  use ExUnit.Case, async: true
  import Project

  test "the page works as written" do
    assert read(repo("docs"), "elixir.md") =~ "`mix new lookup --sup`"
    parent = scratch()
    ok(parent, "new lookup --sup")
    dir = borrow_deps(Path.join(parent, "lookup"))
    Enum.each(Manual.blocks(), &follow(&1, dir))
    ok(dir, "format --check-formatted lib/**/*.ex test/*.exs")
    ok(dir, "compile --force --warnings-as-errors")
  end

  defp follow(["console", text], dir) do
    ["" | commands] = String.split(text, ~r/^\$ /m)

    for command <- commands do
      ["mix " <> words, shown] = String.split(command, "\n", parts: 2)
      printed = if shown =~ "A run of", do: ends(2, dir, words), else: ok(dir, words)

      for stretch <- String.split(shown, ~r/^\.\.\.\n/m, trim: true) do
        assert printed =~ stretch
      end
    end
  end

  defp follow(["diff", text], dir) do
    ["--- " <> name | lines] = String.split(text, "\n", trim: true)

    side = fn other ->
      for <<mark, line::binary>> <- lines, mark != other, into: "", do: line <> "\n"
    end

    edit(dir, name, side.(?+), side.(?-))
  end

  defp follow([_language, text], dir) do
    with [_, name, content] <- Regex.run(~r"\A(?:#|//) (\S+\.\w+)\n(.*)"s, text) do
      write(dir, name, staged(content))
    end
  end

  # The one departure from the page, to spare a build. InstallTest takes this mix.exs as it is.
  defp staged(text) do
    text
    |> String.replace(~r/{:(\w+),\s+git: "URL"/, fn dep ->
      String.replace(dep, "URL", url(hd(Regex.run(~r/\w+/, dep))))
    end)
    |> String.replace(~r/subdir: "mix_plugin",\s+/, "")
  end
end
