defmodule Lookup.Client do
  @moduledoc "Asks for a key, and gives up after a timeout. An answer that comes too late is kept."

  @behaviour :gen_lookup_client

  defstruct [:key, :timeout, :result, :late]

  @type found :: :gen_lookup_client.found()

  @impl true
  def init({key, timeout}), do: {:ok, %__MODULE__{key: key, timeout: timeout}}

  @impl true
  def send_ask(:internal, :ready, data), do: :gen_lookup_client.send_ask(data.key, data)

  @impl true
  def await_answer(:internal, :ready, data) do
    {:keep_state_and_data, [{:state_timeout, data.timeout, :give_up}]}
  end

  def await_answer(:state_timeout, :give_up, data) do
    :gen_lookup_client.send_give_up(%{data | result: :timeout})
  end

  def await_answer(:cast, {:server, :answer, found}, data) do
    {:next_state, :send_thanks, %{data | result: found}}
  end

  @impl true
  def send_thanks(:internal, :ready, data), do: :gen_lookup_client.send_thanks(data)

  @impl true
  def purged({:server, :answer, found}, data), do: %{data | late: found}
end
