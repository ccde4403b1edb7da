defmodule Lookup.Server do
  @moduledoc "Fetches the value in a task, and stops the task if the client gives up first."

  @behaviour :gen_lookup_server

  defstruct [:fetch, :task]

  @type fetch :: (String.t() -> :gen_lookup_server.found())

  @impl true
  def init(fetch), do: {:ok, %__MODULE__{fetch: fetch}}

  @impl true
  def await_ask(:cast, {:client, :ask, key}, %{fetch: fetch} = data) do
    {:next_state, :send_answer, %{data | task: Task.async(fn -> fetch.(key) end)}}
  end

  # The send waits for the task, in handle_event/4.
  @impl true
  def send_answer(:internal, :ready, _data), do: :keep_state_and_data

  def send_answer(:cast, {:client, :give_up}, data) do
    Task.shutdown(data.task, :brutal_kill)
    {:next_state, :done, %{data | task: nil}}
  end

  @impl true
  def await_thanks(:cast, {:client, :thanks}, data), do: {:next_state, :done, data}
  def await_thanks(:cast, {:client, :give_up}, data), do: {:next_state, :done, data}

  @impl true
  def handle_event(:info, {ref, found}, :send_answer, %{task: %Task{ref: ref}} = data) do
    Process.demonitor(ref, [:flush])
    :gen_lookup_server.send_answer(found, %{data | task: nil})
  end
end
