defmodule Mix.Tasks.MixedChoice.Graph do
  @shortdoc "Draws the global protocol and each role's state machine"

  @moduledoc """
  Draws the global protocol and each role's state machine.

      $ MIX_QUIET=1 mix mixed_choice.graph --protocol Lookup | dot -Tsvg > lookup.svg

  `MIX_QUIET=1` keeps the messages of Mix out of the drawing.

  ## Command line options

    * `--protocol`, `-p` - only this protocol, such as `TwoBuyer` or `two_buyer`
    * `--role`, `-r` - only this role's machine
    * `--global` - only the global protocol
    * `--format` - `dot` (the default), `mermaid` or `json`
  """

  use Mix.Task

  alias MixedChoiceMix.{Args, Config, Driver}

  @impl true
  @spec run([String.t()]) :: :ok
  def run(args) do
    options =
      Args.parse!(args,
        protocol: :name,
        role: :name,
        global: :flag,
        format: [:dot, :mermaid, :json]
      )

    if options.global && options.role, do: Mix.raise("Give --global or --role, not both")
    Driver.perform!({:graph, options}, Config.all())
    :ok
  end
end
