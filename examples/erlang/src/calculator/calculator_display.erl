%% The calculator's display. Its data is the text that it shows.
-module(calculator_display).

-behaviour(gen_calculator_display).

-export([init/1]).
-export([await_show_or_show_error/3]).

-dialyzer(missing_return).

-type data() :: binary().

-spec init(term()) -> {ok, data()}.
init(_) ->
    {ok, <<"0">>}.

-spec await_show_or_show_error(gen_statem:event_type(), term(), data()) ->
    gen_calculator_display:await_show_or_show_error_result(data()).
await_show_or_show_error(cast, {client, show, Number}, _) ->
    {next_state, done, iolist_to_binary(io_lib:write(Number))};
await_show_or_show_error(cast, {client, show_error}, _) ->
    {next_state, done, <<"Error">>};
await_show_or_show_error(cast, {client, clear}, _) ->
    {next_state, done, <<>>}.
