defmodule MixedChoiceMix.Modules do
  @moduledoc false
  # The Elixir modules that a project has, for the compiler to look among for callback modules.
  #
  # They are read from source, since callbacks are written and compared before anything compiles.

  alias MixedChoiceMix.{Config, Files, Outline}

  @type t :: %{
          path: Path.t(),
          line: pos_integer(),
          name: String.t(),
          behaviours: [String.t()],
          outline: Outline.t() | nil
        }

  @typedoc "A file that names a role module, or else only the names of its modules."
  @opaque source :: {:own | :other, Path.t(), text :: binary()} | {:plain, Path.t(), [String.t()]}

  # Elixir's compiler gives the parser's warnings in its turn.
  @quiet if Version.match?(System.version(), "< 1.16.0"), do: :warnings, else: :emit_warnings

  @doc "All that `parse/1` needs. It is quick to get, and most edits leave it as it is."
  @spec sources(Config.t()) :: [source()]
  def sources(config) do
    own = Enum.map(Files.find(config.elixir_dirs, [".ex"]), &{:own, &1})
    others = Enum.map(Files.find(config.other_dirs, [".ex", ".exs"]), &{:other, &1})

    for {whose, path} <- own ++ others do
      text = Files.read(path)
      if text =~ ":gen_", do: {whose, path, text}, else: {:plain, path, names(text)}
    end
  end

  @spec parse([source()]) :: [t()]
  def parse(sources), do: Enum.flat_map(sources, &modules/1)

  defp modules({:plain, path, names}), do: Enum.map(names, &unparsed(path, &1, []))

  defp modules({whose, path, text}) do
    with true <- String.valid?(text),
         {:ok, code} <- Code.string_to_quoted(text, [{@quiet, false}]) do
      for {name, line, body} <- definitions(code, []) do
        # A test's stand-in may be partial, and a macro's behaviour is for the modules that use it.
        {direct, quoted} = behaviours(body)
        outline = if whose == :own and direct != [], do: Outline.of(body)
        %{path: path, line: line, name: name, behaviours: direct ++ quoted, outline: outline}
      end
    else
      # A file in the middle of an edit still plays its role, so no second module is written.
      _ ->
        roles = for [_, name] <- Regex.scan(~r/@behaviour[\s(]+:(gen_[a-z0-9_]+)/, text), do: name
        Enum.map(["" | names(text)], &unparsed(path, &1, roles))
    end
  end

  defp unparsed(path, name, behaviours) do
    %{path: path, line: 1, name: name, behaviours: behaviours, outline: nil}
  end

  defp names(text) do
    for [_, name] <- Regex.scan(~r/^defmodule[ (]+([A-Za-z0-9_.]+)/m, text), do: name
  end

  # Each `defmodule`, however deep, with its full name.
  defp definitions(code, outer) do
    for {:defmodule, meta, [name, [do: body]]} <- Outline.nodes(code, [:defmodule]),
        parts = outer ++ [name |> Macro.to_string() |> String.replace_prefix("__MODULE__.", "")],
        definition <- [{Enum.join(parts, "."), meta[:line], body} | definitions(body, parts)],
        do: definition
  end

  defp behaviours(body) do
    all = Outline.nodes(body, [:defmodule])
    direct = declared(Outline.nodes(body, [:defmodule, :quote]), all)
    {direct, declared(all, all) -- direct}
  end

  defp declared(nodes, all) do
    for {:@, _, [{:behaviour, _, [module]}]} <- nodes,
        atom <- resolve(module, all),
        do: Atom.to_string(atom)
  end

  # The role module may go by an attribute or an alias.
  defp resolve(atom, _) when is_atom(atom), do: [atom]

  defp resolve({:@, _, [{name, _, _}]}, all) do
    for {:@, _, [{^name, _, [atom]}]} when is_atom(atom) <- all, do: atom
  end

  defp resolve({:__aliases__, _, name}, all) do
    for {:alias, _, [atom, [as: {_, _, ^name}]]} when is_atom(atom) <- all, do: atom
  end

  defp resolve(_, _), do: []
end
