defmodule MixedChoiceMix.Args do
  @moduledoc false
  # A task's command-line arguments, checked and in the form that the compiler takes.

  @typedoc "A list holds the values that an option may have, and starts with its default."
  @type kind :: :name | :flag | {:integer, least :: non_neg_integer()} | [atom(), ...]

  @doc "Gives a value for every option: `nil` for a name or an integer that is not given."
  @spec parse!([String.t()], keyword(kind())) :: %{atom() => term()}
  def parse!(args, kinds) do
    switches = for {key, kind} <- kinds, do: {key, switch(kind)}
    aliases = Enum.filter([p: :protocol, r: :role], fn {_, key} -> kinds[key] end)

    case OptionParser.parse!(args, strict: switches, aliases: aliases) do
      {given, []} ->
        Map.new(kinds, fn {key, kind} -> {key, value(kind, key, given)} end)

      {_, [extra | _]} ->
        Mix.raise(
          "Unexpected argument #{extra}. The task finds the protocols in protocols/**/*.scr"
        )
    end
  end

  defp switch(:flag), do: :boolean
  defp switch({:integer, _}), do: :integer
  defp switch(_), do: :string

  defp value(:name, key, given), do: given[key]
  defp value(:flag, key, given), do: Keyword.get(given, key, false)

  defp value({:integer, least}, key, given) do
    case given[key] do
      number when number == nil or number in least..0xFFFFFFFFFFFFFFFF//1 -> number
      number -> Mix.raise("--#{key} takes a whole number from #{least} up, not #{number}")
    end
  end

  defp value([default | _] = allowed, key, given) do
    wanted = Keyword.get(given, key, Atom.to_string(default))

    Enum.find(allowed, &(Atom.to_string(&1) == wanted)) ||
      Mix.raise("--#{key} is one of #{Enum.join(allowed, ", ")}, not #{wanted}")
  end
end
