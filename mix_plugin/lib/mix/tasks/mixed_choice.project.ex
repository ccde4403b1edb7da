defmodule Mix.Tasks.MixedChoice.Project do
  @shortdoc "Prints each role's local protocol"

  @moduledoc """
  Prints what each role sends and receives, in one protocol or in all.

      $ mix mixed_choice.project --protocol Lookup --role Client

  ## Command line options

    * `--protocol`, `-p` - only this protocol, such as `TwoBuyer` or `two_buyer`
    * `--role`, `-r` - only this role
  """

  use Mix.Task

  alias MixedChoiceMix.{Args, Config, Driver}

  @impl true
  @spec run([String.t()]) :: :ok
  def run(args) do
    Driver.perform!({:project, Args.parse!(args, protocol: :name, role: :name)}, Config.all())
    :ok
  end
end
