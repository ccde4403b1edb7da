defmodule MixedChoiceMix.Outline do
  @moduledoc false
  # The heads of a module's callbacks, which the compiler compares with the protocol.
  # `native/compiler_nif/src/elixir.rs` has the same types.

  @type t :: %{heads: [head()], purged: [head()], has_macros: boolean(), has_data_type: boolean()}

  @type head :: %{
          function: String.t(),
          line: pos_integer(),
          text: String.t(),
          kind: element(),
          content: {:single, element()} | {:tuple, [element()]},
          next_states: [{String.t(), line :: pos_integer()}]
        }

  @type element :: :any | {:atom, String.t()} | :other

  # What may stand in a module without defining a function out of sight.
  @plain ~w(@ = alias import require def defp defmacro defmacrop defguard defguardp defstruct
            defmodule defimpl)a

  @spec of(Macro.t()) :: t()
  def of(body) do
    nodes = nodes(body, [:defmodule, :defimpl, :quote])
    clauses = for {:def, meta, [head, block]} <- nodes, do: {unguarded(head), meta[:line], block}

    %{
      heads:
        for {{name, _, [kind, content, _]}, _, _} = clause when is_atom(name) <- clauses do
          head(clause, element(kind), content)
        end,
      purged:
        for {{:purged, _, [message, _]}, _, _} = clause <- clauses do
          head(clause, :any, message)
        end,
      has_macros: not Enum.all?(statements(body), &plain?/1),
      has_data_type: Enum.any?(nodes, &data_type?/1)
    }
  end

  @doc "Every node of some code in the order of the text, but none from inside the `closed` calls."
  @spec nodes(Macro.t(), [atom()]) :: [Macro.t()]
  def nodes(code, closed) do
    {_, nodes} =
      Macro.prewalk(code, [], fn
        {call, _, _} = node, nodes -> {if(call in closed, do: nil, else: node), [node | nodes]}
        other, nodes -> {other, nodes}
      end)

    Enum.reverse(nodes)
  end

  defp statements({:__block__, _, statements}), do: statements
  defp statements(statement), do: [statement]

  defp plain?({:def, _, [head | _]}), do: match?({name, _, _} when is_atom(name), unguarded(head))
  defp plain?({call, _, _}), do: call in @plain
  defp plain?(_), do: true

  defp data_type?({:@, _, [{kind, _, [{:"::", _, [{:data, _, arguments}, _]}]}]}) do
    kind in [:type, :typep, :opaque] and arguments in [nil, []]
  end

  defp data_type?(_), do: false

  defp unguarded({:when, _, [call | _]}), do: call
  defp unguarded(call), do: call

  defp head({{name, _, _} = call, line, block}, kind, content) do
    %{
      function: Atom.to_string(name),
      line: line,
      text: call |> Macro.to_string() |> String.replace(~r/\n */, " "),
      kind: kind,
      content: pattern(content),
      next_states:
        for {:{}, meta, [:next_state, state | _]} when is_atom(state) <- nodes(block, []) do
          {Atom.to_string(state), meta[:line]}
        end
    }
  end

  defp pattern({first, second}), do: pattern({:{}, [], [first, second]})
  defp pattern({:{}, _, items}), do: {:tuple, Enum.map(items, &element/1)}
  defp pattern({:=, _, sides}), do: narrowest(sides, &pattern/1, {:single, :any})
  defp pattern(other), do: {:single, element(other)}

  defp element(atom) when is_atom(atom), do: {:atom, Atom.to_string(atom)}
  defp element({:=, _, sides}), do: narrowest(sides, &element/1, :any)
  defp element({form, _, _}) when form in [:{}, :%{}, :%, :<<>>, :<>, :__aliases__], do: :other
  # A variable, an attribute or a macro, which could stand for anything.
  defp element({_, _, _}), do: :any
  defp element(_literal), do: :other

  defp narrowest(sides, read, any), do: sides |> Enum.map(read) |> Enum.find(any, &(&1 != any))
end
