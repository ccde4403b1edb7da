defmodule Mix.Tasks.MixedChoice.Explore do
  @shortdoc "Runs the model checker on the protocols"

  @moduledoc """
  Plays every order of events in each protocol, within bounds, and prints a run that goes wrong if
  there is one.

      $ mix mixed_choice.explore --protocol Lookup

  ## Command line options

    * `--protocol`, `-p` - only this protocol, such as `TwoBuyer` or `two_buyer`
    * `--queue` - how many messages one role may have waiting for another (4)
    * `--rounds` - how many rounds of one mixed choice may be unsettled (3)
    * `--states` - how many states to visit (500,000)
    * `--memory` - roughly how many MiB to use (512)
    * `--format` - `text` (the default) or `mermaid`
  """

  use Mix.Task

  alias MixedChoiceMix.{Args, Config, Driver}

  @impl true
  @spec run([String.t()]) :: :ok
  def run(args) do
    bounds = for key <- [:queue, :rounds, :states, :memory], do: {key, {:integer, 1}}
    options = Args.parse!(args, [protocol: :name, format: [:text, :mermaid]] ++ bounds)
    {bounds, options} = Map.split(options, Keyword.keys(bounds))
    Driver.perform!({:explore, Map.put(options, :bounds, bounds)}, Config.all())
    :ok
  end
end
