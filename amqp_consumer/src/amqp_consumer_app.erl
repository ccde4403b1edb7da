%% @private Loads this application's two modules in place of amqp_client's, whatever the order of
%% the code path.
-module(amqp_consumer_app).

-behaviour(application).
-behaviour(supervisor).

-export([start/2, stop/1, init/1]).

-spec start(application:start_type(), term()) -> {ok, pid()} | {error, term()}.
start(_, _) ->
    case [Module || Module <- [amqp_gen_consumer, amqp_selective_consumer], not claim(Module)] of
        [] ->
            supervisor:start_link(?MODULE, []);
        Modules ->
            Fix = <<"start amqp_consumer before any channel is opened; in a release, list these "
                    "modules of amqp_client under exclude_modules">>,
            {error, {stock_consumer_loaded, #{modules => Modules, fix => Fix}}}
    end.

%% A stock module that is loaded stays: it may have running channels, whose state is its own.
-spec claim(module()) -> boolean().
claim(Module) ->
    File = filename:join(filename:dirname(code:which(?MODULE)), Module),
    case erlang:module_loaded(Module) of
        true -> lists:keymember(replaces, 1, Module:module_info(attributes));
        false -> code:load_abs(File) =:= {module, Module}
    end.

-spec stop(term()) -> ok.
stop(_) ->
    ok.

-spec init([]) -> {ok, {supervisor:sup_flags(), []}}.
init([]) ->
    {ok, {#{}, []}}.
