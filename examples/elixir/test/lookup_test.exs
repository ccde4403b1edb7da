defmodule LookupTest do
  use ExUnit.Case, async: true

  # The client without its purged/2.
  defmodule Forgetful do
    defdelegate init(args), to: Lookup.Client
    defdelegate send_ask(type, event, data), to: Lookup.Client
    defdelegate await_answer(type, event, data), to: Lookup.Client
    defdelegate send_thanks(type, event, data), to: Lookup.Client
  end

  defp fetch(key), do: Map.fetch(%{"tea" => 3}, key)

  test "answers in time" do
    assert Lookup.get("tea", &fetch/1, :infinity) == {:ok, 3}
    assert Lookup.get("milk", &fetch/1, :infinity) == :error
  end

  test "gives up on a fetch that never ends" do
    assert Lookup.get("tea", fn _ -> Process.sleep(:infinity) end, 0) == :timeout
  end

  test "in every race, an answer that was sent is taken or kept" do
    roles = [client: {Lookup.Client, {"tea", 5000}}, server: {Lookup.Server, &fetch/1}]

    check = fn %{client: client}, %{trace: trace} ->
      answered? = {:sent, :server, :client, {:server, :answer, {:ok, 3}}} in trace
      assert answered? == {:ok, 3} in [client.result, client.late]
      send(self(), {:outcome, client.result, client.late})
    end

    :mixed_choice.test(:lookup, roles, check: check)
    assert_received {:outcome, {:ok, 3}, nil}
    assert_received {:outcome, :timeout, {:ok, 3}}
  end

  test "the report names an answer that no purged/2 was there to keep" do
    play = &:mixed_choice.test(:lookup, client: {&1, {"tea", 5000}})
    assert play.(Forgetful).dropped == [{:client, :server, :answer}]
    refute Map.has_key?(play.(Lookup.Client), :dropped)
  end
end
