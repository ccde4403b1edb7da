defmodule Manual do
  @moduledoc "The code blocks of docs/elixir.md."

  @doc "Each block's language and text."
  def blocks do
    page = File.read!(Project.repo("docs/elixir.md"))
    Regex.scan(~r/^```(\w*)\n(.*?\n)```$/ms, page, capture: :all_but_first)
  end

  @doc "The page's first block, which is the whole mix.exs."
  def mix_exs do
    [["elixir", "# mix.exs\n" <> text] | _] = blocks()
    text
  end
end
