defmodule Lookup do
  @moduledoc "Looks up a key in a session of the Lookup protocol."

  @doc "Asks `fetch` for the value of `key`, and waits for `timeout` at most."
  @spec get(String.t(), Lookup.Server.fetch(), timeout()) :: Lookup.Client.found() | :timeout
  def get(key, fetch, timeout) do
    roles = %{client: {Lookup.Client, {key, timeout}}, server: {Lookup.Server, fetch}}
    {:ok, session} = :mixed_choice.start_link(:lookup, roles)
    {:ok, %{client: client}} = :mixed_choice.await(session, :infinity)
    client.result
  end
end
