defmodule LookupTest do
  use ExUnit.Case, async: true

  defp fetch(key), do: Map.fetch(%{"tea" => 3}, key)

  test "answers in time" do
    assert Lookup.get("tea", &fetch/1, :infinity) == {:ok, 3}
    assert Lookup.get("milk", &fetch/1, :infinity) == :error
  end

  test "gives up on a fetch that never ends" do
    assert Lookup.get("tea", fn _ -> Process.sleep(:infinity) end, 0) == :timeout
  end

  test "purges an answer that crosses the timeout" do
    roles = %{
      client: {Lookup.Client, {"tea", 0}, hold(&match?({_, {:state_timeout, _}, _}, &1))},
      server: {Lookup.Server, &fetch/1, hold(&match?({:consume, _, _, :await_ask}, &1))}
    }

    {:ok, session} = :mixed_choice.start_link(:lookup, roles, %{trace: self()})
    %{client: client, server: server} = :mixed_choice.roles(session)
    assert_receive {:held, ^client}
    assert_receive {:held, ^server}
    send(server, :release)
    assert_receive {:mixed_choice_trace, ^session, {:sent, :server, :client, _}}
    send(client, :release)

    assert {:ok, %{client: %Lookup.Client{result: :timeout, late: {:ok, 3}}}} =
             :mixed_choice.await(session, :infinity)
  end

  # Role options that stop a role at the first `:sys` debug event that passes a test.
  defp hold(at?) do
    test = self()

    watch = fn :armed, event, _name ->
      if at?.(event) do
        send(test, {:held, self()})
        receive do: (:release -> :done)
      else
        :armed
      end
    end

    %{debug: [install: {watch, :armed}]}
  end
end
